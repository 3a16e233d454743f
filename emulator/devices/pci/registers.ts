/** The header of a function's configuration space (PCI Local Bus 3.0, section 6.1). */

export enum PciRegister {
  Vendor = 0x00,
  Device = 0x02,
  Command = 0x04,
  Status = 0x06,
  Revision = 0x08,
  ClassCode = 0x09,
  CacheLineSize = 0x0c,
  HeaderType = 0x0e,
  FirstBar = 0x10,
  SubsystemVendor = 0x2c,
  Subsystem = 0x2e,
  Capabilities = 0x34,
  InterruptLine = 0x3c,
  InterruptPin = 0x3d,
  DeviceSpecific = 0x40,
}

export enum PciCommand {
  Ports = 1,
  Memory = 2,
  BusMaster = 4,
  InterruptDisable = 0x400,
}

/** The class codes by which firmware finds a function. */
export enum PciClass {
  Vga = 0x03_00_00,
  IsaBridge = 0x06_01_00,
}

export enum PciStatus {
  /** The function wants to interrupt, whether or not its command register lets it. */
  Interrupt = 0x08,
  Capabilities = 0x10,
}
