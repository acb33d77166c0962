//! Reduces a long line to what a panel can show, without hiding any excursion.

use super::canvas::Point;

/// About two pixels of the PNG at the default font size.
const BUCKETS_PER_EM: f64 = 12.0;

/// The unbroken stretches of a line, each in drawing order.
///
/// `point` gives the `count` points, or `None` for those that cannot be drawn. Of each bucket of consecutive
/// points the lowest and the highest are kept, and so are both ends of the line. The line breaks at a bucket
/// with nothing to draw.
pub fn stretches(count: usize, width: f64, point: impl Fn(usize) -> Option<Point>) -> Vec<Vec<Point>> {
    let buckets = (width * BUCKETS_PER_EM) as usize + 1;
    let bucket_size = if count <= 2 * buckets { 1 } else { count.div_ceil(buckets) };
    let mut stretches = vec![Vec::new()];
    for start in (0..count).step_by(bucket_size) {
        let end = (start + bucket_size).min(count);
        let mut drawable = (start..end).filter_map(|index| Some((index, point(index)?.1)));
        let Some(first) = drawable.next() else {
            stretches.push(Vec::new());
            continue;
        };
        let (lowest, highest) = drawable.fold((first, first), |(lowest, highest), next| {
            (if next.1 < lowest.1 { next } else { lowest }, if next.1 > highest.1 { next } else { highest })
        });
        let mut kept = vec![lowest.0, highest.0];
        kept.extend([0, count - 1].into_iter().filter(|index| (start..end).contains(index)));
        kept.sort_unstable();
        kept.dedup();
        stretches.last_mut().expect("starts with one").extend(kept.into_iter().filter_map(&point));
    }
    stretches.retain(|stretch| !stretch.is_empty());
    stretches
}

#[cfg(test)]
mod tests {
    use super::stretches;

    #[test]
    fn single_spikes_and_both_ends_survive() {
        let value = |index| match index {
            123_457 => 9.0,
            123_458 => -9.0,
            _ => 0.0,
        };
        let [line] = &stretches(1_000_000, 20.0, |index| Some((index as f64, value(index))))[..] else {
            panic!("the line is broken")
        };
        assert!(line.len() < 500 && line.is_sorted_by(|a, b| a.0 < b.0));
        for point in [(0.0, 0.0), (123_457.0, 9.0), (123_458.0, -9.0), (999_999.0, 0.0)] {
            assert!(line.contains(&point), "{point:?} is missing");
        }
    }

    #[test]
    fn a_missing_point_breaks_a_short_line() {
        let lines = stretches(4, 20.0, |index| (index != 2).then_some((index as f64, 1.0)));
        assert_eq!(lines, [vec![(0.0, 1.0), (1.0, 1.0)], vec![(3.0, 1.0)]]);
    }
}
