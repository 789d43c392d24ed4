/* ---- Frames. The lowest free one is handed out. ---- */

hidden int fresh;

inline alloc_page() {
  may_sleep();
  fresh = 1;
  do
  :: fresh < FRAMES && Refs[fresh] != 0 -> fresh++
  :: else -> break
  od;
  FAIL_IF(raise_FRAMES, fresh == FRAMES);
  wipe_frame(fresh);
  Refs[fresh] = 1;
  Data[fresh] = GARBAGE;
#if HALVES == 2
  SecondHalf[fresh] = GARBAGE;
#endif
  result = TAG | fresh << 1
}

#define IS_COUNTED(page) (FRAME(page) != 0 && Refs[FRAME(page)] != 0)

inline get_page(page) {
  harms_touch(page);
  FAIL_IF(too_many_references, Refs[FRAME(page)] == 255);
  if :: IS_COUNTED(page) -> Refs[FRAME(page)]++ :: else fi
}

inline free_frame(frame) {
  rules_free(frame);
  tlbs_free(frame);
  wipe_frame(frame)
}

inline put_page(page) {
  harms_touch(page);
  if
  :: IS_COUNTED(page) ->
    Refs[FRAME(page)]--;
    if :: Refs[FRAME(page)] == 0 -> free_frame(FRAME(page)) :: else fi
  :: else
  fi
}

inline page_load(page) {
  harms_touch(page);
  result = (Refs[FRAME(page)] != 0 -> DATA(page) : GARBAGE)
}

inline page_store(page, value) {
  harms_touch(page);
  if :: Refs[FRAME(page)] != 0 -> SET_DATA(page, value) :: else fi
}
