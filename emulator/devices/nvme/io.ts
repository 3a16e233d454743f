import type { Namespaces } from './identify';
import type { DataPages } from './prp';
import { type Command, type Outcome, refusal, Status, SUCCESS } from './registers';

enum Opcode {
  Flush = 0x00,
  Write = 0x01,
  Read = 0x02,
  WriteZeroes = 0x08,
  DatasetManagement = 0x09,
}

const EVERY_NAMESPACE = 0xffff_ffff;

/** The NVM command set (section 6). There is no cache to flush, and what is deallocated keeps its data. */
export function executeIo(command: Command, namespaces: Namespaces, data: DataPages): Outcome {
  const { nsid, cdw10, cdw11, cdw12 } = command;
  const opcode: Opcode = command.opcode;
  if (!(opcode in Opcode)) return refusal(Status.InvalidOpcode);
  if (opcode === Opcode.Flush && nsid === EVERY_NAMESPACE) return SUCCESS;
  const disk = namespaces[nsid - 1];
  if (!disk) return refusal(Status.InvalidNamespace, `there is no namespace ${nsid}. Set NSID, which counts from 1.`);
  if (opcode === Opcode.Flush || opcode === Opcode.DatasetManagement) return SUCCESS;

  const [first, count] = [cdw11 * 2 ** 32 + cdw10, (cdw12 & 0xffff) + 1];
  const [offset, length] = [first * disk.blockSize, count * disk.blockSize];
  if (first + count > disk.blockCount) {
    const mistake = `it reaches beyond the namespace's ${disk.blockCount} blocks. NLB is the number of blocks less one.`;
    return refusal(Status.LbaOutOfRange, mistake);
  }
  if (opcode === Opcode.Read) return data.send(command, length, () => disk.read(offset, length));
  if (disk.isReadOnly) return refusal(Status.WriteProtected);
  if (opcode === Opcode.Write) return data.receive(command, length, (bytes) => disk.write(offset, bytes));
  disk.write(offset, new Uint8Array(length));
  return { ...SUCCESS, length };
}
