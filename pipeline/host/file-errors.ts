import { OsdevError } from '../../messages/osdev-error';

const reasons: Record<string, string> = {
  ENOENT: 'it does not exist',
  EACCES: 'permission is denied',
  EPERM: 'permission is denied',
  EISDIR: 'it is a folder',
  ENOTEMPTY: 'it is a folder',
  ENOTDIR: 'a part of its path is a file, not a folder',
  EEXIST: 'a part of its path is a file, not a folder',
  ENOSPC: 'the disk is full',
  EDQUOT: 'the disk quota is used up',
  EFBIG: 'it would be larger than the file system allows',
  EROFS: 'the file system is read-only',
  EBUSY: 'another program is using it',
  ELOOP: 'its symbolic links form a loop',
  EPIPE: 'its reader has closed it',
  EIO: 'the device reports an error',
  ENXIO: 'there is no such device, or it has no reader',
  EBADF: 'it is not open for that',
  EMFILE: 'too many files are open',
  ENAMETOOLONG: 'its name is too long',
};

export function errorCode(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

/** Puts a file system's refusal in plain words. Any other error is returned as it is. */
export function explainFileError(error: unknown, verb: string, path: string): unknown {
  const code = errorCode(error);
  const isOfSystem = error instanceof Error && 'syscall' in error;
  const reason = reasons[code ?? ''] ?? (isOfSystem && `the system refuses (${code})`);
  return reason ? new OsdevError(`Cannot ${verb} ${path}: ${reason}.`, { cause: error }) : error;
}
