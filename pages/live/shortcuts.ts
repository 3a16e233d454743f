let isRightControlDown = false;
for (const type of ['keydown', 'keyup'] as const) {
  addEventListener(
    type,
    ({ code, ctrlKey }) =>
      (isRightControlDown = ctrlKey && (code === 'ControlRight' ? type === 'keydown' : isRightControlDown)),
    { capture: true },
  );
}

/** The browser is left to act on these. With the right Ctrl, the guest gets its Ctrl+V. */
export function isPaste({ key, code, ctrlKey, metaKey, shiftKey, altKey }: KeyboardEvent): boolean {
  if (code === 'Insert') return shiftKey && !ctrlKey && !altKey;
  const isV = /^[a-z]$/i.test(key) ? key.toLowerCase() === 'v' : code === 'KeyV';
  return isV && !altKey && (metaKey || (ctrlKey && !isRightControlDown));
}

/** The guest takes the Tab key, so this is the keyboard's way to the buttons. */
export function isLeaving({ code, shiftKey }: KeyboardEvent): boolean {
  return code === 'Escape' && shiftKey;
}
