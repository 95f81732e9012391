//! A hash map for short byte strings, such as names. For them a call of `memcmp` costs more than the rest of a lookup.

use std::hash::{BuildHasher, Hasher};

use foldhash::fast::RandomState;
use hashbrown::HashTable;

pub(crate) struct BytesMap<K, V> {
    table: HashTable<(K, V)>,
    state: RandomState,
}

impl<K, V> Default for BytesMap<K, V> {
    fn default() -> Self {
        Self { table: HashTable::new(), state: RandomState::default() }
    }
}

impl<K: AsRef<[u8]>, V> BytesMap<K, V> {
    #[inline(always)]
    pub fn get(&self, key: &[u8]) -> Option<&V> {
        self.table.find(hash(&self.state, key), |entry| same(entry.0.as_ref(), key)).map(|entry| &entry.1)
    }

    /// The key must not be in the map yet.
    #[inline(never)]
    pub fn insert_new(&mut self, key: K, value: V) {
        let hash_of = |entry: &(K, V)| hash(&self.state, entry.0.as_ref());
        self.table.insert_unique(hash(&self.state, key.as_ref()), (key, value), hash_of);
    }
}

#[inline(always)]
fn hash(state: &RandomState, key: &[u8]) -> u64 {
    let mut hasher = state.build_hasher();
    hasher.write(key);
    hasher.finish()
}

/// Equality. Up to 16 bytes are compared as two words, which may overlap.
#[inline(always)]
pub(crate) fn same(left: &[u8], right: &[u8]) -> bool {
    fn ends_match<const N: usize>(left: &[u8], right: &[u8]) -> bool {
        left.first_chunk::<N>() == right.first_chunk() && left.last_chunk::<N>() == right.last_chunk()
    }
    match left.len() {
        length if length != right.len() => false,
        4..8 => ends_match::<4>(left, right),
        8..=16 => ends_match::<8>(left, right),
        2..4 => ends_match::<2>(left, right),
        0..2 => left.first() == right.first(),
        _ => left == right,
    }
}

#[cfg(test)]
mod tests {
    use super::same;

    #[test]
    fn a_difference_at_any_place_of_any_length_counts() {
        for length in 0..40 {
            let plain = vec![7; length];
            assert!(same(&plain, &plain.clone()) && !same(&plain, &vec![7; length + 1]));
            for place in 0..length {
                let mut other = plain.clone();
                other[place] = 8;
                assert!(!same(&plain, &other), "{place} of {length}");
            }
        }
    }
}
