// A login may open another of its businesses in another tab. This page's forms, links and parts
// still act for the business that it shows: each names it in `for_advertiser` (portals/access.py).

(() => {
  const NAME = "for_advertiser";
  const { content: advertiser, dataset: { login } } = document.querySelector('meta[name="advertiser"]');

  function naming(address, business) {
    const url = new URL(address);
    url.searchParams.set(NAME, business);
    return url.href;
  }

  // After a reload or Back, the page is about the business that it was about before.
  const entry = `login ${login} at ${window.navigation?.currentEntry?.id ?? Math.random()}`;
  const before = (sessionStorage[entry] ??= advertiser);
  if (before !== advertiser && !new URLSearchParams(location.search).has(NAME)) {
    location.replace(naming(location.href, before));
    return;
  }

  // Addresses stay plain until this browser has opened a second business, in whichever tab.
  const key = `business of login ${login}`;
  localStorage.setItem(key, (localStorage.getItem(key) ?? advertiser) === advertiser ? advertiser : "several");
  const hasSeveral = () => localStorage.getItem(key) !== advertiser;

  // A middle click, a drag and the link's menu all begin with the pointer going down.
  for (const kind of ["pointerdown", "contextmenu", "click"]) {
    document.addEventListener(kind, (event) => {
      const link = event.target.closest('a[href^="/console/"], a[href^="/till/"], a[href^="?"]');
      if (link && hasSeveral()) link.href = naming(link.href, advertiser);
    });
  }
  document.addEventListener("formdata", (event) => {
    if (event.target.method === "post" || hasSeveral()) event.formData.set(NAME, advertiser);
  });
  document.addEventListener("htmx:configRequest", (event) => (event.detail.parameters[NAME] = advertiser));
})();
