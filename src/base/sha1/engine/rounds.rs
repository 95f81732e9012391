//! The eighty rounds, on integers or on vectors, and the loop that feeds several hashes to them.

use super::{Block, Stream};

/// The words of `N` blocks, expanded to one for each round, and with the round's constant added.
#[repr(C, align(32))]
pub(super) struct Schedule<const N: usize>(pub [[u32; N]; 80]);

/// A 32-bit word, or one in each lane.
pub(super) trait Word: Copy {
    fn add(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    /// `LEFT` and `RIGHT` add up to 32.
    fn rotate<const LEFT: i32, const RIGHT: i32>(self) -> Self;

    /// The bits of `set` where `self` has ones, and else those of `clear`.
    #[inline(always)]
    fn choose(self, set: Self, clear: Self) -> Self {
        set.xor(clear).and(self).xor(clear)
    }

    #[inline(always)]
    fn majority(self, second: Self, third: Self) -> Self {
        second.xor(third).and(self).add(second.and(third))
    }

    #[inline(always)]
    fn parity(self, second: Self, third: Self) -> Self {
        second.xor(third).xor(self)
    }
}

impl Word for u32 {
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.wrapping_add(other)
    }

    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        self ^ other
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        self & other
    }

    #[inline(always)]
    fn rotate<const LEFT: i32, const RIGHT: i32>(self) -> Self {
        self.rotate_left(LEFT as u32)
    }
}

/// Compresses one block. `scheduled` gives a round's entry of the schedule.
#[inline(always)]
pub(super) fn rounds<W: Word>(state: &mut [W; 5], mut scheduled: impl FnMut(usize) -> W) {
    let [mut a, mut b, mut c, mut d, mut e] = *state;
    macro_rules! round {
        ($mix:ident, $index:expr, $a:ident $b:ident $c:ident $d:ident $e:ident) => {
            $e = $e.add(scheduled($index)).add($b.$mix($c, $d)).add($a.rotate::<5, 27>());
            $b = $b.rotate::<30, 2>();
        };
    }
    // After five rounds each word is back in its variable.
    macro_rules! rounds {
        ($mix:ident: $($first:literal)*) => {$(
            round!($mix, $first, a b c d e);
            round!($mix, $first + 1, e a b c d);
            round!($mix, $first + 2, d e a b c);
            round!($mix, $first + 3, c d e a b);
            round!($mix, $first + 4, b c d e a);
        )*};
    }
    rounds!(choose: 0 5 10 15);
    rounds!(parity: 20 25 30 35);
    rounds!(majority: 40 45 50 55);
    rounds!(parity: 60 65 70 75);
    *state = [state[0].add(a), state[1].add(b), state[2].add(c), state[3].add(d), state[4].add(e)];
}

/// Up to `N` hashes, to the end of the shortest. `compress` takes a block for each lane.
#[inline(always)]
pub(super) fn compress_several<const N: usize>(
    streams: &mut [Stream<'_>],
    compress: impl Fn(&mut [[u32; N]; 5], &[&Block; N], &mut Schedule<N>),
) {
    let Some(count) = streams.iter().map(|(_, blocks)| blocks.len()).min() else { return };
    // A spare lane repeats the last stream.
    let stream = |lane: usize| &streams[lane.min(streams.len() - 1)];
    let inputs: [_; N] = std::array::from_fn(|lane| &stream(lane).1[..count]);
    let mut words = std::array::from_fn(|word| std::array::from_fn(|lane| stream(lane).0[word]));
    let mut schedule = Schedule([[0; N]; 80]);
    for index in 0..count {
        compress(&mut words, &inputs.map(|input| &input[index]), &mut schedule);
    }
    for (lane, (state, blocks)) in streams.iter_mut().enumerate() {
        (**state, *blocks) = (words.map(|lanes| lanes[lane]), &blocks[count..]);
    }
}
