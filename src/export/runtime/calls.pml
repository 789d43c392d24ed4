/* ---- The return of an operation: its promises take effect, and it must have tidied up. ---- */

inline returned() {
  rmaps_return();
  rules_return();
  revokes_return();
  discards_return();
  writes_return();
  moves_return();
  lazy_frees_return();
  laps = 0
}
