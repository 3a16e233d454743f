// Sections are those of Virtual I/O Device (VIRTIO), version 1.1.

/** Section 2.1. */
export enum Status {
  ACKNOWLEDGE = 0x01,
  DRIVER = 0x02,
  DRIVER_OK = 0x04,
  FEATURES_OK = 0x08,
  DEVICE_NEEDS_RESET = 0x40,
}

/** Section 6, in the first word of features. */
export enum Feature {
  NOTIFY_ON_EMPTY = 1 << 24,
  ANY_LAYOUT = 1 << 27,
  RING_INDIRECT_DESC = 1 << 28,
  RING_EVENT_IDX = 1 << 29,
}

/** In the second word. */
export const VERSION_1 = 1;

export enum Isr {
  Queue = 1,
  Configuration = 2,
}

export const NO_VECTOR = 0xffff;

/** Where the structures lie in BAR 4, as in QEMU. */
export enum Region {
  Common = 0x0000,
  Isr = 0x1000,
  Device = 0x2000,
  Notify = 0x3000,
}

export const REGION_SIZE = 0x1000;
export const NOTIFY_MULTIPLIER = 4;

/** Section 4.1.4.3. The three addresses have 64 bits. */
export enum Common {
  DeviceFeatureSelect = 0x00,
  DeviceFeature = 0x04,
  DriverFeatureSelect = 0x08,
  DriverFeature = 0x0c,
  MsixConfig = 0x10,
  NumQueues = 0x12,
  DeviceStatus = 0x14,
  QueueSelect = 0x16,
  QueueSize = 0x18,
  QueueMsixVector = 0x1a,
  QueueEnable = 0x1c,
  QueueNotifyOff = 0x1e,
  QueueDesc = 0x20,
  QueueDriver = 0x28,
  QueueDevice = 0x30,
}

/** Section 4.1.4.8. The last two are there only while MSI-X is on, and the device's own fields follow. */
export enum Legacy {
  DeviceFeatures = 0x00,
  DriverFeatures = 0x04,
  QueueAddress = 0x08,
  QueueSize = 0x0c,
  QueueSelect = 0x0e,
  QueueNotify = 0x10,
  DeviceStatus = 0x12,
  IsrStatus = 0x13,
  ConfigVector = 0x14,
  QueueVector = 0x16,
}

export const LEGACY_HEADER_SIZE = { plain: 0x14, withMsiX: 0x18 };
