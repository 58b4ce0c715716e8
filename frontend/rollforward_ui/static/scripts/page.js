// The script of every page but New.

import "./actions.js";
import "./frame.js";
import "./live.js";
import { on } from "./dom.js";
import { refresh } from "./refresh.js";

// A control with `data-view` lives in the address, so that a link restores the view.
on("input", "[data-view]", (control) => {
  const value = control.dataset.values?.split(",")[control.valueAsNumber] ?? control.value;
  const address = new URL(location.href);
  address.searchParams.delete("offset");
  if (value) address.searchParams.set(control.name, value);
  else address.searchParams.delete(control.name);
  history.replaceState(null, "", address);
  refresh();
});
