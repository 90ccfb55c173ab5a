//! The inner loop, written once for every kind of vector.

/// Defines `$name(lanes, blocks)`, which encrypts the first `blocks` blocks of every lane, with
/// `$width` lanes to a vector. A macro, since target features cannot be generic.
///
/// `first`, nine times `round` and `last` make up AES, and each takes the state and one round key.
/// `shift_in` drops each register's oldest byte and appends the first byte of its other argument.
macro_rules! kernel {
    (fn $name:ident, $features:literal, $vector:ty, $width:literal, vectors: $($count:literal)|+,
     first: $first:expr, round: $round:expr, last: $last:expr, shift_in: $shift_in:expr) => {
        #[target_feature(enable = $features)]
        fn $name(lanes: &mut [Lane], blocks: usize) {
            type Blocks = [Block; $width];
            const BYTES: usize = size_of::<Blocks>();

            /// Spare places in the last vectors repeat the last lane, and their results are unused.
            #[inline(always)]
            fn gather(lanes: &[Lane], vector: usize, pick: impl Fn(&Lane) -> Block) -> $vector {
                let mut blocks: Blocks = [[0; 16]; $width];
                for (place, block) in blocks.iter_mut().enumerate() {
                    *block = pick(&lanes[(vector * $width + place).min(lanes.len() - 1)]);
                }
                // SAFETY: both types are of one size and may hold any bits.
                unsafe { std::mem::transmute::<Blocks, $vector>(blocks) }
            }

            #[target_feature(enable = $features)]
            #[inline(never)]
            fn run<const VECTORS: usize>(lanes: &mut [Lane], blocks: usize) {
                const STRIDE: usize = 8;
                let mut registers = [gather(lanes, 0, |_| [0; 16]); VECTORS];
                let mut keys = [registers; 10];
                for vector in 0..VECTORS {
                    registers[vector] = gather(lanes, vector, |lane| *lane.register);
                    for (round, keys) in keys.iter_mut().enumerate() {
                        keys[vector] = gather(lanes, vector, |lane| lane.round_keys[round]);
                    }
                }
                // Only the first byte of each AES result is used. So the plaintext, mixed with that
                // byte of the last round key, serves as that key when it is read at the step's offset.
                let mut last_keys = [[[[0; 16]; $width]; VECTORS]; STRIDE + 1];
                for start in (0..blocks).step_by(STRIDE) {
                    let indices = start..blocks.min(start + STRIDE);
                    for (place, lane) in lanes.iter().enumerate() {
                        let key = lane.round_keys[10][0];
                        for (row, block) in last_keys.iter_mut().zip(&lane.blocks[indices.clone()]) {
                            row.as_flattened_mut()[place] = block.map(|byte| byte ^ key);
                        }
                    }
                    for (row, index) in indices.enumerate() {
                        let bytes = last_keys[row..][..2].as_flattened().as_flattened().as_flattened();
                        for step in 0..16 {
                            // Otherwise the compiler copies all keys around to keep a few in registers.
                            let keys = std::hint::black_box(&keys);
                            let mut state = registers;
                            for vector in 0..VECTORS {
                                state[vector] = $first(state[vector], keys[0][vector]);
                            }
                            for keys in &keys[1..] {
                                for vector in 0..VECTORS {
                                    state[vector] = $round(state[vector], keys[vector]);
                                }
                            }
                            for vector in 0..VECTORS {
                                let key = bytes[vector * BYTES + step..].first_chunk().expect("a spare row follows");
                                // SAFETY: both types are of one size and may hold any bits.
                                let key = unsafe { std::mem::transmute::<[u8; BYTES], $vector>(*key) };
                                registers[vector] = $shift_in(registers[vector], $last(state[vector], key));
                            }
                        }
                        // After 16 steps a register holds exactly this block's ciphertext.
                        for (vector, &register) in registers.iter().enumerate() {
                            // SAFETY: both types are of one size and may hold any bits.
                            let results = unsafe { std::mem::transmute::<$vector, Blocks>(register) };
                            for (place, result) in results.into_iter().enumerate() {
                                if let Some(lane) = lanes.get_mut(vector * $width + place) {
                                    lane.blocks[index] = result;
                                }
                            }
                        }
                    }
                }
                for lane in lanes {
                    *lane.register = lane.blocks[blocks - 1];
                }
            }

            match lanes.len().div_ceil($width) {
                $(vectors if vectors <= $count => run::<$count>(lanes, blocks),)+
                _ => unreachable!("more lanes than the instructions have"),
            }
        }
    };
}

pub(crate) use kernel;
