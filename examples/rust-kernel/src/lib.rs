//! What the kernel and its tests share.
#![no_std]

pub mod frames;
pub mod machine;

/// The Limine protocol's tag, with the base revision that the kernel asks for.
#[used]
static mut BASE_REVISION: [u64; 3] = [0xf956_2b2d_5c95_a6c8, 0x6a7b_3849_4453_6bdc, 6];
