// Shows one finding at a time, and steps through it. The page reads whole without this.
const findings = [...document.querySelectorAll('.finding')];
const links = [...document.querySelectorAll('nav a')];
let finding = 0;
let step = 0;

const within = (index, list) => Math.max(0, Math.min(list.length - 1, index));

function showStep(index, scroll = true) {
  const section = findings[finding];
  const rows = [...section.querySelectorAll('.step')];
  if (rows.length === 0) return;
  step = within(index, rows);
  rows.forEach((row, i) => row.setAttribute('aria-current', i === step ? 'step' : 'false'));
  const { content, title } = section.querySelectorAll('template')[step];
  section.querySelector('.state').replaceChildren(content.cloneNode(true));
  section.querySelector('output').textContent = title;
  if (scroll) rows[step].scrollIntoView({ block: 'nearest' });
}

function showFinding(index) {
  finding = within(index, findings);
  findings.forEach((section, i) => (section.hidden = i !== finding));
  links.forEach((link, i) => link.setAttribute('aria-current', String(i === finding)));
  showStep(0, false);
}

function changeFinding(by) {
  showFinding(finding + by);
  if (findings[finding].getBoundingClientRect().top < 0) findings[finding].scrollIntoView();
}

/** Elsewhere on the page the keys have to scroll. */
function isFindingInView() {
  const { top, bottom } = findings[finding].getBoundingClientRect();
  return top < innerHeight && bottom > 0;
}

const next = () => showStep(step + 1);
const previous = () => showStep(step - 1);
const KEYS = new Map([
  ['ArrowDown', next],
  ['ArrowRight', next],
  ['j', next],
  ['ArrowUp', previous],
  ['ArrowLeft', previous],
  ['k', previous],
  ['Home', () => showStep(0)],
  ['End', () => showStep(Infinity)],
  ['n', () => changeFinding(1)],
  ['p', () => changeFinding(-1)],
]);

if (findings.length > 0) {
  document.body.classList.add('live');
  document.addEventListener('keydown', (event) => {
    if (event.ctrlKey || event.altKey || event.metaKey || !KEYS.has(event.key)) return;
    if (!isFindingInView()) return;
    event.preventDefault();
    KEYS.get(event.key)();
  });
  document.addEventListener('click', ({ target }) => {
    const [link, row, button] = ['nav a', '.step', '[data-move]'].map((what) =>
      target.closest(what),
    );
    if (link) showFinding(links.indexOf(link));
    if (row) showStep(row.sectionRowIndex);
    if (button) showStep(step + Number(button.dataset.move));
  });
  showFinding(findings.findIndex(({ id }) => `#${id}` === location.hash));
}
