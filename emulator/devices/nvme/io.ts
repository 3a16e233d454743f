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
const FORCE_UNIT_ACCESS = 1 << 30;

/** The NVM command set (section 6). What is deallocated keeps its data. */
export function executeIo(command: Command, namespaces: Namespaces, data: DataPages, cachesWrites: boolean): Outcome {
  const { nsid, cdw10, cdw11, cdw12 } = command;
  const opcode: Opcode = command.opcode;
  if (!(opcode in Opcode)) return refusal(Status.InvalidOpcode);
  if (opcode === Opcode.Flush && nsid === EVERY_NAMESPACE) return flush(namespaces);
  const disk = namespaces[nsid - 1];
  if (!disk) return refusal(Status.InvalidNamespace, `there is no namespace ${nsid}. Set NSID, which counts from 1.`);
  if (opcode === Opcode.Flush) return flush([disk]);
  if (opcode === Opcode.DatasetManagement) return SUCCESS;

  const [first, count] = [cdw11 * 2 ** 32 + cdw10, (cdw12 & 0xffff) + 1];
  const [offset, length] = [first * disk.blockSize, count * disk.blockSize];
  if (first + count > disk.blockCount) {
    const mistake = `it reaches beyond the namespace's ${disk.blockCount} blocks. NLB is the number of blocks minus one.`;
    return refusal(Status.LbaOutOfRange, mistake);
  }
  if (opcode === Opcode.Read) {
    if (disk.fails('read', offset)) return refusal(Status.UnrecoveredReadError);
    return data.send(command, length, () => disk.read(offset, length));
  }
  if (disk.isReadOnly) return refusal(Status.WriteProtected);
  if (disk.fails('write', offset)) return refusal(Status.WriteFault);
  const write = (bytes: Uint8Array) => disk.write(offset, bytes, cachesWrites && !(cdw12 & FORCE_UNIT_ACCESS));
  if (opcode === Opcode.Write) return data.receive(command, length, write);
  write(new Uint8Array(length));
  return { ...SUCCESS, length };
}

function flush(namespaces: Namespaces): Outcome {
  for (const disk of namespaces) disk?.flush();
  return SUCCESS;
}
