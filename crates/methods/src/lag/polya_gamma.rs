//! Pólya-Gamma variables, by the alternating series of Polson, Scott and Windle (2013).

use std::f64::consts::{FRAC_PI_2, PI, SQRT_2};

use rand::Rng as _;
use rand_distr::Exp1;
use statrs::function::erf::erfc;
use treemc_core::Rng;

use crate::draws::{normal, normal_over};

/// The envelope is an inverse Gaussian below this, and an exponential above.
const JOIN: f64 = 0.64;

/// A draw from PG(1, `tilt`).
pub fn polya_gamma(tilt: f64, rng: &mut Rng) -> f64 {
    let z = 0.5 * tilt.abs().min(1e12);
    let rate = PI * PI / 8.0 + 0.5 * z * z;
    // Past 40, the exponential's share is under e^-400.
    let chance_above = if z > 40.0 {
        0.0
    } else {
        let above = FRAC_PI_2 / rate * (-rate * JOIN).exp();
        let (growth, root) = (z.exp(), SQRT_2 * JOIN.sqrt());
        above / (above + erfc((1.0 - JOIN * z) / root) / growth + erfc((1.0 + JOIN * z) / root) * growth)
    };
    loop {
        let is_above = rng.random::<f64>() < chance_above;
        let x = if is_above { JOIN + rng.sample::<f64, _>(Exp1) / rate } else { below_join(z, rng) };
        // The series' terms, over its first.
        let decay = if is_above { 0.5 * PI * PI * x } else { 2.0 / x };
        let (uniform, mut sum) = (rng.random::<f64>(), 1.0);
        for n in 1_u32.. {
            let term = f64::from(2 * n + 1) * (-decay * f64::from(n * (n + 1))).exp();
            sum += if n % 2 == 1 { -term } else { term };
            match (n % 2 == 1, uniform <= sum) {
                (true, true) => return 0.25 * x,
                (false, false) => break,
                _ => {}
            }
        }
    }
}

/// An inverse Gaussian of mean `1 / z` and shape 1, given that it is under the join.
fn below_join(z: f64, rng: &mut Rng) -> f64 {
    loop {
        if z * JOIN < 1.0 {
            let x = normal_over(JOIN.sqrt().recip(), rng).powi(-2);
            if rng.sample::<f64, _>(Exp1) >= 0.5 * z * z * x {
                return x;
            }
        } else {
            let half = 0.5 * normal(rng).powi(2) / z;
            let ratio = 1.0 + half + (half * (2.0 + half)).sqrt();
            let x = if rng.random::<f64>() * (1.0 + ratio) <= ratio { ratio.recip() } else { ratio } / z;
            if x < JOIN {
                return x;
            }
        }
    }
}
