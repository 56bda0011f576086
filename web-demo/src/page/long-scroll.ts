import { clamp } from "./dom.js";

/** Browsers cap an element's height; Firefox near 17 million pixels. */
const MAX_PIXELS = 8_000_000;
/** At each end the scroll bar and the content move alike, so that the ends are reached exactly. */
const END_PIXELS = 20_000;
/** A wheel or a finger moves less than this at a time, and one pixel of the scroll bar's thumb more. */
const JUMP_PIXELS = 2000;

/** Maps `0..from` onto `0..to`. */
function rescale(offset: number, from: number, to: number): number {
  if (from === to || offset <= END_PIXELS) return offset;
  if (offset >= from - END_PIXELS) return to - (from - offset);
  return END_PIXELS + ((offset - END_PIXELS) * (to - 2 * END_PIXELS)) / (from - 2 * END_PIXELS);
}

/** Scrolls content of any height. The thumb covers all of it, while small moves stay small and skip nothing. */
export class LongScroll {
  readonly #scroller: HTMLElement;
  readonly #canvas: HTMLElement;
  #height = 0;
  #scrollTop = 0;
  /** How far down the content the view is. */
  top = 0;

  constructor(scroller: HTMLElement, canvas: HTMLElement, onScroll: () => void) {
    this.#scroller = scroller;
    this.#canvas = canvas;
    scroller.addEventListener("scroll", () => {
      this.#follow();
      onScroll();
    });
    scroller.addEventListener("scrollend", () => {
      this.#follow();
      const [content, bar] = this.#ranges;
      // Seldom, since setting the position cuts short a scroll that has just begun.
      if (Math.abs(rescale(this.top, content, bar) - this.#scrollTop) > END_PIXELS) this.moveTo(this.top);
    });
  }

  get #isScaled(): boolean {
    return this.#height > MAX_PIXELS;
  }

  get #ranges(): [content: number, bar: number] {
    const rangeOf = (height: number): number => Math.max(height - this.#scroller.clientHeight, 0);
    return [rangeOf(this.#height), rangeOf(Math.min(this.#height, MAX_PIXELS))];
  }

  set height(pixels: number) {
    this.#height = pixels;
    this.#canvas.style.height = `${Math.min(pixels, MAX_PIXELS)}px`;
  }

  moveTo(top: number): void {
    const [content, bar] = this.#ranges;
    this.top = clamp(top, 0, content);
    this.#scroller.scrollTop = rescale(this.top, content, bar);
    this.#scrollTop = this.#scroller.scrollTop;
  }

  /** Small moves take the thumb further than the content, until it is put back. */
  #follow(): void {
    const [content, bar] = this.#ranges;
    const { scrollTop } = this.#scroller;
    const moved = scrollTop - this.#scrollTop;
    this.#scrollTop = scrollTop;
    const isSmall = this.#isScaled && Math.abs(moved) < JUMP_PIXELS;
    this.top = clamp(isSmall ? this.top + moved : rescale(scrollTop, bar, content), 0, content);
    if (isSmall && (scrollTop <= 0 || scrollTop >= bar - 1)) this.moveTo(this.top);
  }
}
