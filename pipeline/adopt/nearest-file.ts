import glob from 'fast-glob';

/** Of the files in a folder whose name fits a pattern, the one that lies least deep. Its path is from that folder. */
export function nearestFile(folder: string, name: string, ignore: string[]): string | undefined {
  return glob
    .sync(`**/${name}`, { cwd: folder, ignore, deep: 6, followSymbolicLinks: false })
    .sort((a, b) => a.split('/').length - b.split('/').length || a.localeCompare(b))
    .at(0);
}
