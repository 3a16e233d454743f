#![no_std]
#![no_main]

use rust_kernel::{frames::Frames, machine::exit, print};

#[unsafe(no_mangle)]
extern "C" fn _start() -> ! {
    print!("Hello from Rust. The first free frame is {:?}.\n", Frames::default().allocate());
    exit(true)
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    print!("{info}\n");
    exit(false)
}
