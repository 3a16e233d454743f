//! Uses the `uefi` crate's wrappers of the shell's protocols.
#![no_std]
#![no_main]

use uefi::prelude::*;
use uefi::println;
use uefi::proto::{shell::Shell, shell_params::ShellParameters};

#[entry]
fn main() -> Status {
    let parameters = boot::open_protocol_exclusive::<ShellParameters>(boot::image_handle()).unwrap();
    for argument in parameters.args() {
        println!("# {argument}");
    }

    let handle = boot::get_handle_for_protocol::<Shell>().unwrap();
    let mut shell = boot::open_protocol_exclusive::<Shell>(handle).unwrap();
    let colour = cstr16!("colour");
    shell.set_var(colour, cstr16!("red"), false).unwrap();
    for (name, value) in shell.vars().filter(|(name, _)| *name == colour) {
        println!("# {name}={}", value.unwrap());
    }
    shell.set_var(colour, cstr16!(""), false).unwrap();
    assert!(shell.var(colour).is_none());

    shell.set_current_dir(Some(cstr16!("fs0:")), Some(cstr16!("efi/tools"))).unwrap();
    println!("# {}", shell.current_dir(None).unwrap());
    assert!(shell.current_dir(Some(cstr16!("fs9:"))).is_err());
    Status::SUCCESS
}
