/**
 * xterm.js writes `<style>` elements and `style` attributes, which the page's policy forbids. This hands the same rules
 * to the browser through the object model, which only a script that is already allowed can reach.
 */
export function routeInlineStyles(): void {
  const create = document.createElement.bind(document);
  const sheetElement = () => {
    const sheet = new CSSStyleSheet();
    document.adoptedStyleSheets = [...document.adoptedStyleSheets, sheet];
    return Object.defineProperty(create('template'), 'textContent', {
      set: (rules: string) => sheet.replaceSync(rules),
    });
  };
  document.createElement = (tag: string) => (tag === 'style' ? sheetElement() : create(tag));
  HTMLSpanElement.prototype.setAttribute = function (name, value) {
    if (name === 'style') this.style.cssText = value;
    else Element.prototype.setAttribute.call(this, name, value);
  };
}
