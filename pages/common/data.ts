/** What `pageDocument` has put into the page. */
export function dataOfPage(): unknown {
  return JSON.parse(document.getElementById('data')?.textContent ?? 'null');
}
