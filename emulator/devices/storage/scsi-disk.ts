import { bigEndian, fieldsOf, type Reply, ScsiUnit, Sense } from './scsi';

enum Operation {
  ReadFormatCapacities = 0x23,
  Verify = 0x2f,
  SynchronizeCache16 = 0x91,
  ServiceActionIn = 0x9e,
}

const [READ_CAPACITY_16, CACHING_PAGE, WRITE_CACHE_ENABLED, FORMATTED] = [0x10, 0x08, 0x04, 2];

/** A direct-access device (SBC-3). */
export class ScsiDisk extends ScsiUnit {
  protected readonly identity = { head: [0x00, 0x00, 0x05, 0x02], product: 'HARDDISK' };
  protected readonly modePages = { [CACHING_PAGE]: [WRITE_CACHE_ENABLED, ...bigEndian(0, 17)] };

  protected ownReplyTo(command: Uint8Array): Reply {
    const { blockCount, blockSize } = this.disk;
    const { block, length } = fieldsOf(command);
    const operation: Operation = command[0];
    switch (operation) {
      case Operation.ReadFormatCapacities:
        return [0, 0, 0, 8, ...bigEndian(Math.min(blockCount, 2 ** 32 - 1)), FORMATTED, ...bigEndian(blockSize, 3)];
      case Operation.Verify:
        return block + length > blockCount ? Sense.OutOfRange : Sense.None;
      case Operation.SynchronizeCache16:
        this.disk.flush();
        return Sense.None;
      case Operation.ServiceActionIn:
        if ((command[1] & 0x1f) !== READ_CAPACITY_16) return Sense.InvalidField;
        return this.withMedium([...bigEndian(blockCount - 1, 8), ...bigEndian(blockSize), ...bigEndian(0, 20)]);
      default:
        return Sense.InvalidOperation;
    }
  }
}
