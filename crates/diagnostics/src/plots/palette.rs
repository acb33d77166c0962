//! Colours and markers that readers with colour blindness can tell apart.

use plotters::style::RGBColor;

const fn hex(code: u32) -> RGBColor {
    RGBColor((code >> 16) as u8, (code >> 8) as u8, code as u8)
}

pub const INK: RGBColor = hex(0x1A1A1A);
pub const MUTED: RGBColor = hex(0x666666);
pub const GRID: RGBColor = hex(0xE4E4E4);
pub const SHADE: RGBColor = hex(0xF2F2F2);
pub const PAPER: RGBColor = hex(0xFFFFFF);
pub const BLUE: RGBColor = hex(0x0072B2);
pub const PALE_BLUE: RGBColor = hex(0xDDEEF9);

/// Okabe and Ito's colours, less black, which is for axes, and yellow, which is faint on white.
const OKABE_ITO: [u32; 6] = [0x0072B2, 0xE69F00, 0x009E73, 0xCC79A7, 0x56B4E9, 0xD55E00];
/// Paul Tol's muted scheme.
const TOL: [u32; 9] =
    [0x332288, 0xCC6677, 0x117733, 0x88CCEE, 0x882255, 0xDDCC77, 0x44AA99, 0x999933, 0xAA4499];
/// Stops of viridis, short of its pale end.
const RAMP: [u32; 5] = [0x440154, 0x3E4A89, 0x26828E, 0x35B779, 0xB4DE2C];

pub const DISTINCT_COLOURS: usize = TOL.len();

/// The colour of one of `count` categories. Colours repeat beyond [`DISTINCT_COLOURS`].
pub fn category(index: usize, count: usize) -> RGBColor {
    hex(if count <= OKABE_ITO.len() { OKABE_ITO[index] } else { TOL[index % TOL.len()] })
}

/// One of `count` evenly spaced colours from dark to light; `count` is at least 2.
pub fn ramp(index: usize, count: usize) -> RGBColor {
    let position = index as f64 / (count - 1) as f64 * (RAMP.len() - 1) as f64;
    let (from, to) = (hex(RAMP[position.floor() as usize]), hex(RAMP[position.ceil() as usize]));
    let mix = |a: u8, b: u8| (f64::from(a) + position.fract() * (f64::from(b) - f64::from(a))).round() as u8;
    RGBColor(mix(from.0, to.0), mix(from.1, to.1), mix(from.2, to.2))
}

#[derive(Clone, Copy)]
pub enum Marker {
    Disc,
    Square,
    Triangle,
    Diamond,
    Wedge,
}

/// Five shapes against nine colours tell 45 series apart.
pub fn marker(index: usize) -> Marker {
    [Marker::Disc, Marker::Square, Marker::Triangle, Marker::Diamond, Marker::Wedge][index % 5]
}
