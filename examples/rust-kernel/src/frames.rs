/// Keeps track of 64 page frames, with a bit for each.
#[derive(Default)]
pub struct Frames {
    used: u64,
}

impl Frames {
    /// The lowest frame that is free.
    pub fn allocate(&mut self) -> Option<u32> {
        let frame = self.used.trailing_ones();
        self.used |= 1u64.checked_shl(frame)?;
        Some(frame)
    }

    pub fn free(&mut self, frame: u32) {
        assert!(self.used & 1 << frame != 0, "frame {frame} is free already");
        self.used &= !(1 << frame);
    }
}
