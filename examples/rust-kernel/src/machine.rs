//! The serial port, and the port that ends an emulator's run.

use core::{arch::asm, fmt};

const COM1: u16 = 0x3f8;
const DEBUG_EXIT: u16 = 0xf4;

pub struct Serial;

impl fmt::Write for Serial {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        text.bytes().for_each(|byte| write_port(COM1, byte));
        Ok(())
    }
}

#[macro_export]
macro_rules! print {
    ($($argument:tt)*) => {{
        use core::fmt::Write;
        let _ = write!($crate::machine::Serial, $($argument)*);
    }};
}

/// The status is the value × 2 + 1, and 33 passes.
pub fn exit(passed: bool) -> ! {
    write_port(DEBUG_EXIT, if passed { 0x10 } else { 0x11 });
    loop {
        // SAFETY: halting touches no memory.
        unsafe { asm!("cli", "hlt", options(nomem, nostack)) };
    }
}

fn write_port(port: u16, value: u8) {
    // SAFETY: neither of the two ports touches memory.
    unsafe { asm!("out dx, al", in("dx") port, in("al") value, options(nomem, nostack)) };
}
