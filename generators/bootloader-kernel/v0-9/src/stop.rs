//! The ways in which the kernel ends.

use core::{arch::asm, panic::PanicInfo};

use crate::{port, println};

/// An emulator ends when this port is written, with the status value × 2 + 1. A real PC has nothing there.
const DEBUG_EXIT: u16 = 0xf4;

pub enum Verdict {
    /// Gives 33, which is `test.success-exit-code`.
    Passed = 0x10,
    Failed = 0x11,
}

pub fn exit(verdict: Verdict) -> ! {
    // SAFETY: neither the port nor halting touches memory.
    unsafe {
        port::write(DEBUG_EXIT, verdict as u8);
        loop {
            asm!("cli", "hlt", options(nomem, nostack));
        }
    }
}

#[panic_handler]
fn panic(info: &PanicInfo) -> ! {
    println!("{info}");
    exit(Verdict::Failed)
}
