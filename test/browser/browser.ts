import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';

export const HOSTILE = `</script></template><img src=x onerror=alert(1)>&amp;'`;
export const WIDE = { width: 1400, height: 900 };
export const NARROW = { width: 390, height: 844 };

/**
 * Starts a browser for a test file, and gives a function that opens a file of the folder offline.
 * Its `trouble` gathers errors, dialogs and requests for anything else.
 */
export function browserIn(folder: string) {
  let browser;
  beforeAll(async () => {
    const onPath = process.env.PATH.split(delimiter).map((it) => join(it, 'chromium'));
    const executablePath = process.env.CHROMIUM ?? onPath.find(existsSync);
    if (!executablePath) throw new Error('install chromium, or name it in CHROMIUM');
    browser = await chromium.launch({ executablePath });
  });
  afterEach(() => Promise.all(browser?.contexts().map((context) => context.close()) ?? []));
  afterAll(() => browser?.close());

  return async (file: string, options = {}) => {
    const page = await browser.newPage({ offline: true, viewport: WIDE, ...options });
    const url = pathToFileURL(join(folder, file)).href;
    const trouble = [];
    page.on('pageerror', (error) => trouble.push(error.message));
    page.on('console', (message) => trouble.push(message.text()));
    page.on('dialog', (dialog) => trouble.push('dialog') && dialog.dismiss());
    page.on('request', (request) => request.url() === url || trouble.push(request.url()));
    await page.goto(url);
    const texts = (selector) => page.locator(`.finding:visible ${selector}`).allTextContents();
    return { page, trouble, texts };
  };
}

/** Runs in the page: the page itself, and whatever in it can be scrolled sideways. */
export const sideways = () =>
  [...document.querySelectorAll('*')]
    .filter((it) => it === document.documentElement || getComputedStyle(it).overflowX === 'auto')
    .filter((it) => it.scrollWidth > it.clientWidth)
    .map((it) => `${it.tagName}.${it.className}`);
