import { harmless } from '../../messages/guest-text';

/** What is false or missing is left out, so that a condition can stand in a list. */
export type Content = Node | string | number | false | null | undefined | readonly Content[];

type Attributes = Record<string, string | number | boolean | undefined>;

/**
 * Makes an element, such as `element('p.note', 'text')`. A string always becomes a text node. No page parses markup,
 * so nothing that a guest prints can be any.
 */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  selector: Tag | `${Tag}.${string}`,
  ...content: Content[]
): HTMLElementTagNameMap[Tag] {
  const [tag, ...classes] = selector.split('.');
  const made = document.createElement(tag as Tag);
  made.classList.add(...classes.filter(Boolean));
  return fill(made, content);
}

/** Replaces all that is in an element. */
export function fill<Parent extends Element>(parent: Parent, ...content: Content[]): Parent {
  const fragment = document.createDocumentFragment();
  const add = (item: Content): void => {
    if (item instanceof Node) fragment.append(item);
    else if (typeof item === 'string' || typeof item === 'number') fragment.append(harmless(String(item)));
    else if (item) item.forEach(add);
  };
  add(content);
  parent.replaceChildren(fragment);
  return parent;
}

/** An attribute that is `undefined` is removed. */
export function withAttributes<Target extends Element>(target: Target, attributes: Attributes): Target {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === undefined) target.removeAttribute(name);
    else target.setAttribute(name, harmless(String(value)));
  }
  return target;
}

/** The pages' policy forbids the `style` attribute, but not this. */
export function withStyle<Target extends HTMLElement>(target: Target, style: Record<string, string>): Target {
  for (const [name, value] of Object.entries(style)) target.style.setProperty(name, value);
  return target;
}

export function button(content: Content, onPress: () => void, className = ''): HTMLButtonElement {
  return Object.assign(element(`button.${className}`, content), { type: 'button', onclick: onPress });
}

export function searchField(label: string, onInput: (lowerCase: string) => void): HTMLInputElement {
  const field = withAttributes(element('input'), { type: 'search', placeholder: label, 'aria-label': label });
  field.oninput = () => onInput(field.value.trim().toLowerCase());
  return field;
}

/** `tone` is one of the theme's: good, bad, warn or info. */
export function badge(text: string, tone = ''): HTMLElement {
  return element(`span.badge.${tone}`, text);
}
