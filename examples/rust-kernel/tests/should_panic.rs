//! A kernel does not unwind, so a case that is to panic is the only one in its binary, and its handler passes it.
#![no_std]
#![no_main]

use rust_kernel::{frames::Frames, machine::exit, print};

#[unsafe(no_mangle)]
extern "C" fn _start() -> ! {
    print!("refuses_a_double_free...\t");
    Frames::default().free(3);
    print!("[test did not panic]\n");
    exit(false)
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    print!("[ok]\n");
    exit(true)
}
