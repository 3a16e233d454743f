// The menu that Limine makes of its entries, and the row that it starts on.
import { type LimineEntry, type LimineFirmware, optionOf } from './limine-conf';

export interface MenuItem {
  entry: LimineEntry;
  /** For a directory: what it shows. */
  items?: MenuItem[];
}

const foreignProtocols = { uefi: ['bios', 'bios_chainload'], bios: ['efi', 'uefi', 'efi_chainload', 'efi_boot_entry'] };

/** The top level, without the entries that are for other machines. */
export function limineMenu(entries: LimineEntry[], firmware: LimineFirmware): MenuItem[] {
  const menu: MenuItem[] = [];
  const directories: Required<MenuItem>[] = [];
  entries.forEach((entry, index) => {
    while ((directories.at(-1)?.entry.depth ?? 0) >= entry.depth) directories.pop();
    const items = (entries[index + 1]?.depth ?? 0) > entry.depth ? [] : undefined;
    if (items || !isHidden(entry, firmware)) (directories.at(-1)?.items ?? menu).push({ entry, items });
    if (items) directories.push({ entry, items });
  });
  return menu;
}

function isHidden(entry: LimineEntry, firmware: LimineFirmware): boolean {
  const value = (key: string) => optionOf(entry, key)?.value.toLowerCase();
  return (
    foreignProtocols[firmware].includes(value('protocol') ?? '') ||
    (value('if_fw_type') ?? firmware) !== firmware ||
    !(value('if_arch') ?? 'x86-64').split(/[ \t]/).includes('x86-64')
  );
}

/** What a `default_entry` names: a row, counted from 1, or a path of titles. */
export function findMenuItem(menu: MenuItem[], wanted: string): MenuItem | undefined {
  if (/^\d*$/.test(wanted)) return rowsOf(menu)[Math.max(Number(wanted) - 1, 0)];
  let item: Partial<MenuItem> | undefined = { items: menu };
  // A backslash quotes, and `#1` means the second entry of that title.
  for (const [, name, namesakes] of wanted.matchAll(/(?!$)((?:\\.|\\$|[^\\/])*?)(?:#(\d+))?(?:\/|$)/gs)) {
    const title = name.replace(/\\(.)/gs, '$1');
    item = item?.items?.filter(({ entry }) => entry.title === title)[Number(namesakes ?? 0)];
  }
  return item?.entry && !item.items ? { entry: item.entry } : undefined;
}

function rowsOf(menu: MenuItem[]): MenuItem[] {
  return menu.flatMap((item) => [item, ...(item.entry.isExpanded ? rowsOf(item.items ?? []) : [])]);
}
