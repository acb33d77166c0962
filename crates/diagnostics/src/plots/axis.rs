//! Axes: where values fall, and round ticks whose labels do not touch.

use super::text;

/// Keeps the extreme values off the frame.
const INSET: f64 = 0.35;
/// How far a label may stick out past the end of a horizontal axis.
pub const OVERHANG: f64 = 0.4;
/// Tick labels with more significant digits than this have their common part taken out.
const MAX_DIGITS: i32 = 6;

/// The least and greatest finite value.
#[derive(Clone, Copy)]
pub struct Extent {
    pub min: f64,
    pub max: f64,
    /// Whether every value is an integer, so that ticks should be too.
    pub whole: bool,
}

impl Extent {
    pub fn of(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let finite = values.into_iter().filter(|value| value.is_finite());
        let alone = |value: f64| Self { min: value, max: value, whole: value == value as i64 as f64 };
        finite.map(alone).reduce(Self::union)
    }

    pub fn union(self, other: Self) -> Self {
        Self { min: self.min.min(other.min), max: self.max.max(other.max), whole: self.whole && other.whole }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    Horizontal,
    Vertical,
}

pub struct Tick {
    pub value: f64,
    pub label: String,
}

pub struct Axis {
    pub ticks: Vec<Tick>,
    /// What has been done to the values to get the labels, such as "− 1e9".
    pub shift: Option<String>,
    min: f64,
    max: f64,
    log: bool,
    length: f64,
}

impl Axis {
    /// A linear axis, or one without ticks where there are no values.
    pub fn linear(extent: Option<Extent>, direction: Direction, length: f64) -> Self {
        let Some(Extent { min, max, whole }) = extent else { return Self::blank(length) };
        // Beyond these bounds the arithmetic on ticks would overflow or underflow.
        let (mut min, mut max) = (min.clamp(-1e307, 1e307), max.clamp(-1e307, 1e307));
        let size = min.abs().max(max.abs());
        if max - min <= (size * 1e-14).max(1e-300) {
            let pad = if size < 1e-290 || (whole && size < 1e13) { 1.0 } else { size / 10.0 };
            (min, max) = (min - pad, max + pad);
        }
        let finest = ((max - min) / length).log10().floor() as i32;
        let finest = if whole { finest.max(0) } else { finest };
        let steps = (finest..finest + 5).flat_map(|exponent| [1, 2, 5].map(|digit| (digit, exponent)));
        let candidates = steps.filter(|&(digit, exponent)| decimal(digit, exponent) <= 5e307).map(|step| {
            let (ticks, shift) = linear_ticks(min, max, step);
            Self { ticks, shift, min, max, log: false, length }
        });
        Self::first_legible(candidates, direction, length)
    }

    /// A logarithmic axis for positive values.
    pub fn log(extent: Option<Extent>, direction: Direction, length: f64) -> Self {
        let Some(Extent { min, max, .. }) = extent else { return Self::blank(length) };
        let (mut min, mut max) = (min.clamp(1e-300, 1e300), max.clamp(1e-300, 1e300));
        if max / min < 1.0 + 1e-9 {
            (min, max) = (min / 2.0, max * 2.0);
        }
        if max / min < 4.0 {
            // There may be no 1, 2 or 5 in so narrow a range, and even steps are nearly even on it.
            let even = Self::linear(Some(Extent { min, max, whole: false }), direction, length);
            let axis = Self { log: true, ..even };
            if axis.min > 0.0 && axis.is_legible(direction) {
                return axis;
            }
        }
        let within_decades = [(&[1, 2, 5][..], 1), (&[1, 3], 1)];
        let whole_decades = [1, 2, 3, 5, 10, 20, 50, 100, 300].map(|stride| (&[1][..], stride));
        let candidates = within_decades.into_iter().chain(whole_decades).map(|(digits, stride)| Self {
            ticks: log_ticks(min, max, digits, stride),
            shift: None,
            min,
            max,
            log: true,
            length,
        });
        Self::first_legible(candidates, direction, length)
    }

    fn blank(length: f64) -> Self {
        Self { ticks: Vec::new(), shift: None, min: 0.0, max: 1.0, log: false, length }
    }

    /// Each candidate's ticks run from at or below its range to at or above it; the finest comes first.
    fn first_legible(candidates: impl Iterator<Item = Self>, direction: Direction, length: f64) -> Self {
        let mut coarsest = Self::blank(length);
        for candidate in candidates {
            coarsest = candidate.trimmed();
            if coarsest.is_legible(direction) {
                return coarsest;
            }
        }
        coarsest.ticks.truncate(1);
        coarsest
    }

    /// Drops the ticks outside the range, unless they are near or fewer than two would remain.
    fn trimmed(mut self) -> Self {
        const NEAR: f64 = 0.04;
        while let [first, _, .., last] = &self.ticks[..] {
            let (under, over) = (-self.share(first.value), self.share(last.value) - 1.0);
            if under.max(over) <= NEAR {
                break;
            }
            self.ticks.remove(if under > over { 0 } else { self.ticks.len() - 1 });
        }
        for tick in &self.ticks {
            (self.min, self.max) = (self.min.min(tick.value), self.max.max(tick.value));
        }
        self
    }

    fn is_legible(&self, direction: Direction) -> bool {
        self.ticks.windows(2).all(|pair| match direction {
            Direction::Vertical => self.position(pair[1].value) - self.position(pair[0].value) >= 1.7,
            Direction::Horizontal => {
                let distance = self.label_position(&pair[1]) - self.label_position(&pair[0]);
                distance >= 3.0
                    && distance >= (text::width(&pair[0].label) + text::width(&pair[1].label)) / 2.0 + 1.0
            }
        })
    }

    fn share(&self, value: f64) -> f64 {
        let scaled = |value: f64| if self.log { value.ln() } else { value };
        (scaled(value) - scaled(self.min)) / (scaled(self.max) - scaled(self.min))
    }

    /// Distance of `value` from the low end of the axis.
    pub fn position(&self, value: f64) -> f64 {
        INSET + self.share(value).clamp(0.0, 1.0) * (self.length - 2.0 * INSET)
    }

    /// The middle of a horizontal label, moved inwards where it would reach a neighbouring panel.
    pub fn label_position(&self, tick: &Tick) -> f64 {
        let reach = text::width(&tick.label) / 2.0 - OVERHANG;
        self.position(tick.value).max(reach).min(self.length - reach)
    }

    pub fn label_width(&self) -> f64 {
        text::widest(self.ticks.iter().map(|tick| &tick.label))
    }

    /// The lines of the axis's title, ending with the shift, which is never cut.
    pub fn title(&self, name: &str, max_width: f64) -> Vec<String> {
        let mut lines = text::wrap(name, max_width, 3);
        if let Some(shift) = &self.shift {
            match lines.last_mut() {
                Some(last) if text::width(&format!("{last} {shift}")) <= max_width => {
                    *last += &format!(" {shift}")
                }
                _ => lines.push(shift.clone()),
            }
        }
        lines
    }
}

/// The number nearest to `mantissa` × 10^`exponent`, which multiplying would miss.
fn decimal(mantissa: i64, exponent: i32) -> f64 {
    format!("{mantissa}e{exponent}").parse().expect("two integers make a float literal")
}

fn linear_ticks(min: f64, max: f64, (digit, exponent): (i64, i32)) -> (Vec<Tick>, Option<String>) {
    let step = decimal(digit, exponent);
    let (first, last) = ((min / step).floor() as i64 * digit, (max / step).ceil() as i64 * digit);
    let mut origin = 0;
    if first.abs().min(last.abs()) >= 10i64.pow(MAX_DIGITS as u32) {
        let round_unit = 10i64.pow((last - first).max(1).ilog10() + 2);
        origin = (first + round_unit / 2).div_euclid(round_unit) * round_unit;
    }
    let largest = decimal((first - origin).abs().max((last - origin).abs()), exponent);
    let tick = |mantissa: i64| {
        let shown = decimal(mantissa - origin, exponent);
        let label = if (1e-3..1e6).contains(&largest) {
            format!("{shown:.*}", (-exponent).max(0) as usize)
        } else {
            scientific(shown)
        };
        Tick { value: decimal(mantissa, exponent), label: with_minus_signs(&label) }
    };
    let shift = (origin != 0).then(|| {
        format!("{} {}", if origin > 0 { '−' } else { '+' }, number(decimal(origin.abs(), exponent)))
    });
    ((first..=last).step_by(digit as usize).map(tick).collect(), shift)
}

fn log_ticks(min: f64, max: f64, digits: &[i64], stride: i32) -> Vec<Tick> {
    let decades = min.log10() / f64::from(stride)..max.log10() / f64::from(stride);
    let exponents = (decades.start.floor() as i32..=decades.end.ceil() as i32).map(|index| index * stride);
    let values = exponents.flat_map(|exponent| digits.iter().map(move |&digit| decimal(digit, exponent)));
    let plain = min >= 1e-4 && max < 1e6 && stride <= 3;
    let label = |value: f64| with_minus_signs(&if plain { value.to_string() } else { scientific(value) });
    values.filter(|value| value.is_normal()).map(|value| Tick { value, label: label(value) }).collect()
}

fn scientific(value: f64) -> String {
    if value == 0.0 || value == 1.0 { value.to_string() } else { format!("{value:e}") }
}

fn with_minus_signs(digits: &str) -> String {
    digits.replace('-', "−")
}

/// All the digits of `value`, with an exponent where it is very large or very small.
pub fn number(value: f64) -> String {
    with_minus_signs(&if (1e-3..1e6).contains(&value.abs()) { value.to_string() } else { scientific(value) })
}
