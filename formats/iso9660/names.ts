import { compareBytes, swapPairs, utf16Bytes, utf8Bytes } from '../bytes';
import { isFolder, type TreeFolder, type TreeNode } from '../file-tree';

/** A folder's entry under the name that one of the two hierarchies gives it. */
export interface Identified {
  node: TreeNode;
  identifier: Uint8Array;
}

/** Level 2 of ISO 9660, without the dot and the version. */
const maxPrimaryLength = 30;
/** Joliet says 64. This is what a record can hold, and what every system reads. */
const maxJolietLength = 103;
const maxExtensionLength = 8;

/** Upper-case names such as "INITRD.TAR;1", for readers that know neither Rock Ridge nor Joliet. */
export function primaryIdentifiers(folder: TreeFolder): Identified[] {
  const clean = (text: string) => text.toUpperCase().replace(/[^A-Z0-9_]/g, '_');
  const names = new UniqueNames('_');
  const named = folder.children.map((node) => {
    const [stem, extension] = isFolder(node) ? [node.name, ''] : splitExtension(node.name);
    const suffix = extension && `.${clean(extension.slice(1))}`;
    const name = names.assign(clean(stem), suffix, maxPrimaryLength);
    const identifier = isFolder(node) ? name : `${name}${suffix ? '' : '.'};1`;
    // Section 9.3 orders by the name and then by the extension, each padded with spaces.
    return { node, identifier: utf8Bytes(identifier), key: name.replace('.', ' ') };
  });
  return named.sort((a, b) => (a.key < b.key ? -1 : 1));
}

/** Names in UTF-16, for Windows. */
export function jolietIdentifiers(folder: TreeFolder): Identified[] {
  const clean = (name: string) => name.replace(/[^ -\uffff]|[*/:;?\\]/g, '_');
  const fits = (name: string) => name.length <= maxJolietLength && clean(name) === name;
  const names = new UniqueNames('~', folder.children.map(({ name }) => name).filter(fits));
  const named = folder.children.map((node) => {
    const name = fits(node.name) ? node.name : names.assign(...splitExtension(clean(node.name)), maxJolietLength);
    return { node, identifier: swapPairs(utf16Bytes(name)) };
  });
  return named.sort((a, b) => compareBytes(a.identifier, b.identifier));
}

function splitExtension(name: string): [stem: string, extension: string] {
  const dot = name.lastIndexOf('.');
  const length = name.length - dot - 1;
  return dot > 0 && length > 0 && length <= maxExtensionLength ? [name.slice(0, dot), name.slice(dot)] : [name, ''];
}

class UniqueNames {
  private readonly taken: Set<string>;
  private tails = 0;

  constructor(
    private readonly separator: string,
    taken: string[] = [],
  ) {
    this.taken = new Set(taken);
  }

  /** Shortens the stem to fit, and ends it in a number if the name is taken. */
  assign(stem: string, suffix: string, maxLength: number): string {
    for (let tail = ''; ; tail = `${this.separator}${++this.tails}`) {
      const cut = stem.slice(0, maxLength - suffix.length - tail.length).replace(/[\ud800-\udbff]$/, '');
      const name = cut + tail + suffix;
      if (this.taken.has(name)) continue;
      this.taken.add(name);
      return name;
    }
  }
}
