//! A leaf's Dirichlet distribution, updated by matching the means of its log probabilities (equation 20).

/// The digamma function and its derivative, by recurrence up to 10 and then the asymptotic series.
pub fn polygamma(mut x: f64) -> (f64, f64) {
    let (mut digamma, mut trigamma) = (0.0, 0.0);
    while x < 10.0 {
        let inverse = x.recip();
        (digamma, trigamma, x) = (digamma - inverse, trigamma + inverse * inverse, x + 1.0);
    }
    let (inverse, square) = (x.recip(), (x * x).recip());
    let series = |terms: [f64; 5]| terms.iter().rev().fold(0.0, |sum, term| square * (term + sum));
    let first = series([1.0 / 12.0, -1.0 / 120.0, 1.0 / 252.0, -1.0 / 240.0, 1.0 / 132.0]);
    let second = series([1.0 / 6.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0, 5.0 / 66.0]);
    (digamma + x.ln() - 0.5 * inverse - first, trigamma + inverse * (1.0 + 0.5 * inverse + second))
}

/// The posterior means of the log probabilities. `reach` is the chance of reaching the leaf over the label's probability.
pub fn targets(alpha: &[f64], label: usize, reach: f64) -> Vec<f64> {
    let total: f64 = alpha.iter().sum();
    let (whole, own) = (polygamma(total).0, alpha[label] / total);
    let target = |(class, &alpha): (usize, &f64)| {
        polygamma(alpha).0 - whole + reach * (f64::from(class == label) - own) / total
    };
    alpha.iter().enumerate().map(target).collect()
}

/// Newton's method, whose Hessian is diagonal but for a constant (Minka 2000).
pub fn update(alpha: &mut [f64], label: usize, reach: f64) {
    const MOST_STEPS: usize = 100;
    let targets = targets(alpha, label, reach);
    let mut terms = vec![(0.0, 0.0); alpha.len()];
    for _ in 0..MOST_STEPS {
        let (whole, curvature) = polygamma(alpha.iter().sum());
        let (mut above, mut below) = (0.0, -curvature.recip());
        for ((term, &alpha), target) in terms.iter_mut().zip(&*alpha).zip(&targets) {
            let (digamma, trigamma) = polygamma(alpha);
            *term = (whole - digamma + target, trigamma.recip());
            (above, below) = (above + term.0 * term.1, below + term.1);
        }
        let (shift, mut largest) = (above / below, 0.0_f64);
        if !shift.is_finite() {
            return;
        }
        for (alpha, (gradient, inverse)) in alpha.iter_mut().zip(&terms) {
            let step = (gradient - shift) * inverse;
            largest = largest.max(step.abs() / *alpha);
            *alpha = (*alpha + step).max(0.1 * *alpha);
        }
        // Convergence is quadratic, so what is left is about the square of this.
        if largest < 1e-5 {
            return;
        }
    }
}
