#let horizontalrule = line(length: 100%, stroke: 0.4pt)
#let divider = () => horizontalrule
$if(title)$
#set document(title: [$title$])
$endif$
#set page(paper: "us-letter", margin: (x: 1in, y: 0.9in), numbering: "1")
#set text(font: "Libertinus Serif", size: 11pt, lang: "en")
#set par(justify: true)
#set smartquote(enabled: false)
#show heading: set block(above: 1.5em, below: 0.8em)
#show heading.where(level: 1): set text(size: 13.5pt)
#show heading.where(level: 2): set text(size: 11.5pt)
#show raw.where(block: true): set text(size: 7.5pt)
#show quote.where(block: true): it => block(width: 100%, stroke: 0.5pt + gray, inset: 7pt, text(size: 10pt, it.body))

#let contents = block(breakable: false, width: 100%, {
  heading(outlined: false)[Contents]
  set text(size: 9.5pt)
  show outline.entry.where(level: 1): strong
  context {
    let entries = outline(title: none, depth: 2, indent: 1em, target: selector(heading).after(here()))
    let tall = measure(entries, width: 3.1in).height
    block(height: tall / 2 + 2.6em, columns(2, entries))
  }
})

// The captions already carry their numbers.
#set figure(numbering: none, gap: 0.7em)
#show figure: set block(above: 1.6em, below: 1.6em)
#show figure.where(kind: table): set figure.caption(position: top)
#show figure.caption: it => block(width: 100%, sticky: it.position == top, align(left, text(size: 9.5pt, it.body)))
#set table(inset: (x: 3pt, top: 3.6pt, bottom: 2.4pt), stroke: (_, y) => if y == 0 { (top: 0.9pt) })
#set table.hline(stroke: 0.5pt)
#show table: set text(size: 9pt, number-type: "lining", number-width: "tabular", hyphenate: false)
#show table: it => { show raw: set text(size: 6.5pt); it }
#show table: set par(justify: false)
#show table: it => block(stroke: (bottom: 0.9pt), it)

#align(center)[
  #set par(justify: false)
$if(subtitle)$
  #text(size: 9.5pt, tracking: 0.06em)[$subtitle$]

$endif$
$if(title)$
  #text(size: 17pt, weight: "bold", hyphenate: false)[$title$]

$endif$
$if(author)$
  #[$author$]

$endif$
$if(date)$
  #[$date$]
$endif$
]

$body$
