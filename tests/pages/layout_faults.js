// Lists what a reader of the page could not see: text that sticks out of its box or of the screen, and
// anything but a table that scrolls sideways.
() => {
  document.querySelectorAll("details").forEach((details) => (details.open = true));
  const faults = [];
  const screen = document.documentElement.clientWidth;
  const describe = (element) => `<${element.localName}> ${element.textContent.trim().slice(0, 40)}`;
  const isTableFrame = (element) => element.matches(".scroll") && element.querySelector("table");

  if (document.documentElement.scrollWidth > screen) faults.push("the page scrolls sideways");
  for (const element of document.body.querySelectorAll("*")) {
    const style = getComputedStyle(element);
    if (style.display === "inline" && element.localName !== "img") continue;
    if (element.scrollWidth > element.clientWidth + 1 && !isTableFrame(element))
      faults.push(`too wide for its box: ${describe(element)}`);
    if (style.overflowY !== "visible" && element.scrollHeight > element.clientHeight + 1)
      faults.push(`too tall for its box: ${describe(element)}`);
    const box = element.getBoundingClientRect();
    if ((box.left < 0 || box.right > screen + 1) && !element.closest(".scroll > table"))
      faults.push(`off the screen: ${describe(element)}`);
  }
  for (const image of document.images)
    if (!image.naturalWidth) faults.push(`no picture: ${image.alt}`);
  for (const link of document.querySelectorAll('a[href^="#"]:not([href="#top"])'))
    if (!document.getElementById(link.hash.slice(1))) faults.push(`leads nowhere: ${describe(link)}`);
  return faults;
}
