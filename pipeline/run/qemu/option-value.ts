/** Within an option's value, a comma is written twice. */
export function escape(value: string): string {
  return value.replaceAll(',', ',,');
}
