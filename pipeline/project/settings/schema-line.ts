import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ancestorsOf, portableRelative } from '../../host/paths';

/**
 * A new osdev.toml for a folder, which names its JSON Schema in the comment that editors look for. Where osdev is not
 * installed in the workspace, no path would hold on another machine.
 */
export function withSchemaLine(text: string, folder: string): string {
  const places = ancestorsOf(folder).map((ancestor) =>
    join(ancestor, 'node_modules', 'osdev', 'dist', 'osdev.schema.json'),
  );
  const schema = places.find((place) => existsSync(place));
  return schema ? `#:schema ./${portableRelative(folder, schema)}\n\n${text}`.replace('./../', '../') : text;
}
