/* ---- What the harms must know of a page, to judge an access to it through a pin. ---- */

#if PINS
/* For each frame, the addresses that have mapped it, and those of them that gave it up on purpose. */
ADDRESS_SET mapped_at[FRAMES], given_up[FRAMES];
hidden int pin_frame, pin_at, pin_range;

#if CAUSES
/* The path that last took it from an address. */
PATH taken_by[FRAMES];
#define TAKER(frame) taken_by[frame]
#define set_taker(frame, path) taken_by[frame] = path
#else
#define TAKER(frame) 0
#define set_taker(frame, path) skip
#endif

#if MMS > 1
/* The address spaces that have written it since the latest fork. */
byte written_in[FRAMES];
#define WRITERS(frame) written_in[frame]
#define set_writers(frame, bits) written_in[frame] = bits
#else
#define WRITERS(frame) 0
#define set_writers(frame, bits) skip
#endif

#define IS_TRACKED(pte) (HAS(pte, MAPPING) && IS_COUNTED(pte))

inline pins_map(at, pte) {
  if
  :: IS_TRACKED(pte) ->
    mapped_at[FRAME(pte)] = mapped_at[FRAME(pte)] | 1 << at;
    given_up[FRAME(pte)] = given_up[FRAME(pte)] & ~(1 << at)
  :: else
  fi
}

inline pins_change(at, meant) {
  if
  :: CHANGES_MAPPING(old_pte, new_pte) ->
    if
    :: IS_TRACKED(old_pte) ->
      set_taker(FRAME(old_pte), CAUSE(site));
      given_up[FRAME(old_pte)] = given_up[FRAME(old_pte)] | (meant) << at
    :: else
    fi;
    pins_map(at, new_pte)
  :: else
  fi
}

/* An operation means to part a range from every page that it has had. */
inline pins_release(start, end) {
  pin_range = 0;
  for (pin_at : 0 .. ADDRS - 1) { pin_range = pin_range | WITHIN(pin_at, start, end) << pin_at };
  for (pin_frame : 1 .. FRAMES - 1) { given_up[pin_frame] = given_up[pin_frame] | mapped_at[pin_frame] & pin_range };
  skip
}

inline pins_write(at, frame) { set_writers(frame, WRITERS(frame) | (mapped_at[frame] != 0 -> SPACE(at) : 0)) }

/* A child may see all that was written before it was made. */
inline pins_fork() {
  for (pin_frame : 1 .. FRAMES - 1) { set_writers(pin_frame, 0) };
  skip
}

inline pins_free(frame) { mapped_at[frame] = 0; given_up[frame] = 0; set_taker(frame, 0); set_writers(frame, 0) }

inline pins_start() {
  for (pin_at : 0 .. ADDRS - 1) { pins_map(pin_at, Pte[pin_at]) };
  skip
}
#else
#define pins_change(at, meant) skip
#define pins_release(start, end) skip
#define pins_write(at, frame) skip
#define pins_fork() skip
#define pins_free(frame) skip
#endif
