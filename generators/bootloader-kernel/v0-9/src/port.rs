//! The processor's I/O ports. What an access does is up to the device, so the caller must know it.

use core::arch::asm;

pub unsafe fn read(port: u16) -> u8 {
    let value;
    unsafe { asm!("in al, dx", in("dx") port, out("al") value, options(nomem, nostack)) };
    value
}

pub unsafe fn write(port: u16, value: u8) {
    unsafe { asm!("out dx, al", in("dx") port, in("al") value, options(nomem, nostack)) };
}
