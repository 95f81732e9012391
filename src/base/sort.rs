//! Sorting outside inner loops.
//!
//! Each use of the standard library's sorts adds 4 to 10 KB of code, and time to each build. All uses of these share one.

use std::cmp::Ordering;

/// Keeps the order of items with equal keys, and asks for each key once.
pub(crate) fn by_key<T, K: Ord>(items: &mut [T], key: impl FnMut(&T) -> K) {
    let keys: Vec<_> = items.iter().map(key).collect();
    arrange(order(keys.len(), &|a, b| keys[a].cmp(&keys[b])), &mut |a, b| items.swap(a, b));
}

pub(crate) fn ascending<T: Ord>(items: &mut [T]) {
    by(items, T::cmp);
}

/// Keeps the order of equal items.
pub(crate) fn by<T>(items: &mut [T], compare: impl Fn(&T, &T) -> Ordering) {
    arrange(order(items.len(), &|a, b| compare(&items[a], &items[b])), &mut |a, b| items.swap(a, b));
}

/// For each place, where its item is now.
#[inline(never)]
fn order(count: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let mut order: Vec<_> = (0..count).collect();
    order.sort_unstable_by(|&a, &b| compare(a, b).then(a.cmp(&b)));
    order
}

#[inline(never)]
fn arrange(mut order: Vec<usize>, swap: &mut dyn FnMut(usize, usize)) {
    for start in 0..order.len() {
        let mut place = start;
        while let from = std::mem::replace(&mut order[place], place)
            && from != start
        {
            swap(place, from);
            place = from;
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn agrees_with_the_standard_stable_sort() {
        let mut random = fastrand::Rng::with_seed(1);
        for length in 0..200 {
            let mut ours: Vec<_> = (0..length).map(|_| (random.u8(..9), random.u8(..))).collect();
            let mut standard = ours.clone();
            super::by_key(&mut ours, |pair| pair.0);
            standard.sort_by_key(|pair| pair.0);
            assert_eq!(ours, standard);
            super::ascending(&mut ours);
            standard.sort();
            assert_eq!(ours, standard);
        }
    }
}
