#![no_std]
#![no_main]

use rust_kernel::{frames::Frames, machine::exit, print};

fn reuses_a_freed_frame() {
    let mut frames = Frames::default();
    assert_eq!([frames.allocate(), frames.allocate()], [Some(0), Some(1)]);
    frames.free(0);
    assert_eq!(frames.allocate(), Some(0));
}

fn runs_out() {
    let mut frames = Frames::default();
    assert_eq!(core::iter::from_fn(|| frames.allocate()).count(), 64);
}

#[unsafe(no_mangle)]
extern "C" fn _start() -> ! {
    let cases: [(&str, fn()); 2] = [("reuses_a_freed_frame", reuses_a_freed_frame), ("runs_out", runs_out)];
    print!("Running {} tests\n", cases.len());
    for (name, case) in cases {
        print!("{name}...\t");
        case();
        print!("[ok]\n");
    }
    exit(true)
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    print!("[failed]\n{info}\n");
    exit(false)
}
