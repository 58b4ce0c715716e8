// Makes the page equal to a newer copy of itself, while focus, typing, scrolling and plots stay.

/** What tells an element from its siblings. @param {Node} node */
function keyOf(node) {
  if (!(node instanceof HTMLElement)) return node.nodeName;
  const name = node.id || node.dataset.figure || node.dataset.table || node.classList[0];
  return `${node.nodeName} ${name ?? ""} ${node.hasAttribute("data-keep")}`;
}

/**
 * Elements with `data-keep` belong to a script, and are left alone.
 * @param {Element} old
 * @param {Element} fresh
 */
export function morph(old, fresh) {
  if (old.hasAttribute("data-keep") || old.isEqualNode(fresh)) return;
  if (old instanceof HTMLDetailsElement && !fresh.hasAttribute("data-reveal")) {
    fresh.toggleAttribute("open", old.open);
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  morphChildren(old, fresh);
}

/**
 * @param {Element} old
 * @param {Element} fresh
 */
function morphChildren(old, fresh) {
  const spare = Map.groupBy([...old.childNodes].reverse(), keyOf);
  const pairs = [...fresh.childNodes].map((node) => ({
    node,
    kept: spare.get(keyOf(node))?.pop(),
  }));
  for (const node of [...spare.values()].flat()) node.remove();

  let place = old.firstChild;
  for (const { node, kept } of pairs) {
    if (kept instanceof Element) {
      // Moving an element would take its focus, so text in its way moves instead.
      while (place && !(place instanceof Element)) {
        const text = place;
        place = place.nextSibling;
        text.remove();
      }
      morph(kept, /** @type {Element} */ (node));
    } else if (kept && kept.nodeValue !== node.nodeValue) {
      kept.nodeValue = node.nodeValue;
    }
    if (kept === place) place = kept.nextSibling;
    else old.insertBefore(kept ?? node, place);
  }
}
