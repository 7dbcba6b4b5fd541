// The look of the PDF. pdf.lua calls these functions, and pdf.py writes links.json.

#let chosen = json("links.json")
#let text-width = 6.5in
#let tallest-picture = 7.6in
#let accent = rgb("#0b4f8a")
#let soft = luma(90)
#let horizontalrule = line(length: 100%, stroke: 0.4pt)
#let divider = () => horizontalrule

$if(title)$
#set document(title: [$title$])
$endif$
#set page(
  paper: "us-letter",
  margin: (x: 1in, y: 0.85in),
  numbering: chosen.page_prefix + "1",
$if(subtitle)$
  header: context if here().page() > 1 { align(right, text(size: 8pt, fill: soft, tracking: 0.04em)[$subtitle$]) },
$endif$
  footer: context align(center, text(size: 9pt, counter(page).display())),
)
#set text(font: "Libertinus Serif", size: 11pt, lang: "en")
#set par(justify: true, leading: 0.6em, spacing: 1.05em)
#set smartquote(enabled: false)
#show raw.where(block: true): it => block(stroke: (left: 1pt + luma(200)), inset: (left: 8pt), text(size: 7.2pt, it))
#show raw.where(block: true): set par(justify: false)

#show heading: set block(above: 1.35em, below: 0.7em)
#show heading.where(level: 1): set text(size: 13.5pt)
#show heading.where(level: 2): set text(size: 11.5pt)
#show heading.where(level: 3): set text(weight: "regular", style: "italic")

#show link: it => if type(it.dest) == str and it.dest.starts-with("http") { text(fill: accent, it) } else { it }
#let elsewhere(file, target, body) = link(file + "#page=" + str(chosen.pages_elsewhere.at(target, default: 1)), body)

#let data-note(body) = block(width: 100%, stroke: 0.4pt + soft, inset: 6pt, align(center, {
  set par(justify: false)
  text(size: 9.5pt, body)
}))
#let caveats(body) = block(width: 100%, stroke: (left: 1.5pt + accent), inset: (left: 9pt, y: 2pt), {
  set par(spacing: 0.8em, leading: 0.55em)
  text(size: 10pt, body)
})
#let reply(body) = block(width: 100%, inset: (left: 1.3em), {
  show "Author’s reply.": it => text(weight: "regular", style: "italic", it)
  body
})
#let references(body) = {
  set par(hanging-indent: 1.5em, justify: false, spacing: 0.75em, leading: 0.5em)
  text(size: 9.5pt, body)
}
#let attached(body) = {
  pagebreak(weak: true)
  align(center, text(size: 16pt, weight: "bold", body))
}
#let contents() = block(breakable: false, width: 100%, {
  heading(outlined: false)[Contents]
  set text(size: 9.5pt)
  show outline.entry.where(level: 1): strong
  context {
    let entries = outline(title: none, depth: 2, indent: 1em, target: selector(heading).after(here()))
    let tall = measure(entries, width: 3.1in).height
    block(height: tall / 2 + 0.9em, columns(2, entries))
  }
})

// Figures and tables. Their captions carry their numbers already.

#set figure(numbering: none, gap: 0.65em)
#show figure: set block(breakable: true)
#show figure.where(kind: table): set figure.caption(position: top)
#show figure.caption: it => block(width: 100%, sticky: it.position == top, align(left, {
  set par(leading: 0.5em)
  text(size: 9.5pt, it.body)
}))
#let captioned(body, kind, caption) = figure(body, kind: kind, caption: if caption != [] { caption })

// Where it was written. A long table may run over two pages.
#let placed(body, may-split: false) = block(width: 100%, breakable: may-split, above: 1.4em, below: 1.4em, body)

#let paper-figure(picture, label, caption) = context {
  let drawn(width) = image(picture.source, width: width, alt: picture.alt)
  let size = measure(drawn(picture.width), width: text-width)
  let width = size.width * calc.min(tallest-picture / size.height, 0.9)
  placed(label + captioned(drawn(width), image, caption))
}

// What each column needs so that no word or number is broken, and what it would like, in 9-point type.
#let column-room(count, head, body) = {
  let needs = (6pt,) * count
  let wants = (6pt,) * count
  for (is-head, rows) in ((true, head), (false, body)) {
    let width(words, code) = measure(text(
      size: 9pt, number-width: "tabular", weight: if is-head { "bold" } else { "regular" },
      if code { text(size: 8pt, raw(words)) } else { words },
    )).width
    for row in rows.filter(row => row.len() == count) {
      for (column, cell) in row.enumerate() {
        let all = width(cell.words, cell.code) * 1.03
        let least = all
        if is-head or cell.side != right {
          least = calc.min(calc.max(..cell.words.split(" ").map(word => width(word, cell.code))) * 1.06, 0.56 * text-width)
        }
        if is-head and all > 60pt { all = 0.6 * all }
        needs.at(column) = calc.max(needs.at(column), least + cell.indent)
        wants.at(column) = calc.max(wants.at(column), calc.max(least, calc.min(all, 0.75 * text-width)) + cell.indent)
      }
    }
  }
  (needs, wants)
}

// Columns of prose share the room that is left. Where there is too little, the type is smaller.
#let fitted-columns(count, head, body) = {
  let gap = 7pt
  let (needs, wants) = column-room(count, head, body).map(widths => widths.map(width => width + gap))
  let scale = calc.min(text-width / needs.sum(), 1)
  let widths = needs.map(width => width * scale)
  if wants.sum() <= text-width {
    let whole = if wants.sum() > 0.55 * text-width { text-width } else { 1.4 * wants.sum() }
    widths = wants.map(width => width + (whole - wants.sum()) / count)
  } else if scale == 1 {
    let share = (text-width - needs.sum()) / (wants.sum() - needs.sum())
    widths = needs.zip(wants).map(((least, most)) => least + share * (most - least))
  }
  (widths, 9pt * scale, gap * scale / 2)
}

// Text that follows a column of numbers is set a little apart from them.
#let set-apart(row) = row.enumerate().map(((column, cell)) => {
  let follows-numbers = cell.side == left and column > 0 and row.at(column - 1).side == right
  cell + (indent: if follows-numbers { 6pt } else { 0pt })
})

#let paper-table(count, head, body, label, caption) = context {
  let head = head.map(set-apart)
  let body = body.map(set-apart)
  let (widths, size, inset) = fitted-columns(count, head, body)
  // Rows of prose need room between them, and sixty years must fit one page.
  let has-prose = body.flatten().any(own => own.across == 1 and not own.code and own.words.len() > 60)
  let pad = if has-prose { 3.6pt } else if body.len() > 52 { 2.05pt } else { 2.9pt }
  let cell(own, above, below) = table.cell(
    colspan: own.across, align: own.side, breakable: false,
    inset: (left: inset + own.indent * (size / 9pt), right: inset, top: above, bottom: below),
    own.body,
  )
  let heading-cell(own) = {
    let is-spanner = own.side == center and own.words != "" and own.across > 1
    let body = strong(own.body)
    if is-spanner { body = block(width: 100%, stroke: (bottom: 0.35pt), inset: (bottom: 3.5pt), body) }
    cell(own + (side: own.side + bottom, body: body), 3.6pt, if is-spanner { 0pt } else { 3.2pt })
  }
  let body-cell(own) = {
    let is-subheading = own.across == count and count > 1
    cell(own, if is-subheading { 6pt } else { pad }, pad)
  }
  let ruled = {
    set text(size: size, number-type: "lining", number-width: "tabular", hyphenate: false)
    set par(justify: false, leading: 0.45em)
    show raw: set text(size: size * 0.71)
    block(stroke: (bottom: 0.8pt), inset: (bottom: 1.5pt), table(
      columns: widths,
      stroke: none,
      table.header(table.hline(stroke: 0.8pt), ..head.flatten().map(heading-cell), table.hline(stroke: 0.45pt)),
      ..body.flatten().map(body-cell),
    ))
  }
  placed(label + captioned(ruled, table, caption), may-split: body.len() > 12)
}

#align(center)[
  #set par(justify: false, spacing: 0.9em)
$if(subtitle)$
  #text(size: 9pt, fill: soft, tracking: 0.06em)[$subtitle$]

$endif$
$if(title)$
  #text(size: 16pt, weight: "bold", hyphenate: false, par(leading: 0.45em)[$title$])

$endif$
$if(author)$
  #[$author$]

$endif$
$if(date)$
  #text(fill: soft)[$date$]
$endif$
]

$body$

#context [#metadata(
  chosen.targets.filter(name => query(label(name)).len() > 0).map(name => (name, query(label(name)).first().location().page()))
)<targets>]
