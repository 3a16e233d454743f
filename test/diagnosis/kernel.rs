//! A kernel that writes through a null pointer, or with `--cfg panics` indexes past an array's end.
#![no_std]
#![no_main]

use core::{arch::asm, hint::black_box, panic::PanicInfo};

mod tasks {
    use core::hint::black_box;

    #[inline(never)]
    pub fn guilty(index: usize) {
        #[cfg(panics)]
        black_box([1, 2, 3][index]);
        #[cfg(not(panics))]
        unsafe { (index as *mut u64).write_volatile(black_box(7)) };
    }
}

#[no_mangle]
extern "C" fn kmain() -> ! {
    tasks::guilty(black_box(8));
    halt()
}

fn halt() -> ! {
    loop {
        unsafe { asm!("cli; hlt") }
    }
}

#[panic_handler]
fn on_failure(_: &PanicInfo) -> ! {
    halt()
}
