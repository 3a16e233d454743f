// rule: interrupt-deadlock
// says: waits for the lock lock_in_a_handler::CONSOLE
#![no_std]
#![no_main]
use core::arch::{asm, global_asm};
use core::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};

struct Lock(AtomicBool);

impl Lock {
    fn lock(&self) {
        while self.0.compare_exchange_weak(false, true, SeqCst, SeqCst).is_err() {
            while self.0.load(SeqCst) {
                core::hint::spin_loop()
            }
        }
    }

    fn unlock(&self) {
        self.0.store(false, SeqCst)
    }
}

#[used]
#[link_section = ".requests"]
static mut BASE_REVISION: [u64; 3] = [0xf9562b2d5c95a6c8, 0x6a7b384944536bdc, 0];
static CONSOLE: Lock = Lock(AtomicBool::new(false));
static TICKS: AtomicU64 = AtomicU64::new(0);

/// Limine's base revision 0 maps the local APIC at its physical address.
fn apic(offset: usize, value: u32) {
    unsafe { ((0xfee0_0000 + offset) as *mut u32).write_volatile(value) }
}

global_asm!("stub: push rax; push rcx; push rdx; call on_tick; pop rdx; pop rcx; pop rax; iretq", ".globl stub");
extern "C" {
    fn stub();
}

#[no_mangle]
extern "C" fn on_tick() {
    CONSOLE.lock(); // AT
    TICKS.fetch_add(1, SeqCst);
    CONSOLE.unlock();
    apic(0xb0, 0);
}

#[no_mangle]
extern "C" fn kmain() -> ! {
    #[repr(C, packed)]
    struct Pointer(u16, u64);
    static GATE: [AtomicU64; 2] = [AtomicU64::new(0), AtomicU64::new(0)];
    let at = stub as *const () as u64;
    GATE[0].store(at & 0xffff | 0x28 << 16 | 0x8e << 40 | (at >> 16 & 0xffff) << 48, SeqCst);
    GATE[1].store(at >> 32, SeqCst);
    unsafe { asm!("lidt [{}]; sti", in(reg) &Pointer(49 * 16 - 1, GATE.as_ptr() as u64 - 48 * 16)) }
    apic(0xf0, 0x1ff);
    apic(0x320, 0x20000 | 48);
    apic(0x380, 100_000);
    #[cfg(not(FIXED))]
    CONSOLE.lock(); // CAUSE
    while TICKS.load(SeqCst) < 3 {
        unsafe { asm!("hlt") }
    }
    loop {
        unsafe { asm!("out 0xf4, al", in("al") 0x10u8) }
    }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    loop {}
}

#[no_mangle]
extern "C" fn rust_eh_personality() {}
