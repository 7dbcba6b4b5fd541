-- Fits the paper's HTML to Word and Typst: the title block becomes metadata, and tables get column widths.

local front = {}
local fields = {number = "subtitle", authors = "author", date = "date"}

local function title_block(div)
  local rest = pandoc.Blocks({})
  for _, block in ipairs(div.content) do
    if block.t == "Header" then
      front.title = block.content
    elseif fields[block.classes[1]] then
      front[fields[block.classes[1]]] = pandoc.utils.blocks_to_inlines(block.content)
    else
      rest:insert(pandoc.BlockQuote(pandoc.Para(pandoc.utils.blocks_to_inlines(block.content))))
    end
  end
  return rest
end

-- Each column gets room for its longest word, and columns of prose share what is left.
local function with_widths(tbl)
  local least, most = {}, {}
  local function measure(rows, is_head)
    for _, row in ipairs(rows) do
      for column, cell in ipairs(#row.cells == #tbl.colspecs and row.cells or {}) do
        local text, longest = pandoc.utils.stringify(cell.contents), 2
        for word in text:gmatch("[^ ]+") do
          local _, wide = word:gsub("[A-Z%%]", "")
          longest = math.max(longest, math.min(utf8.len(word) + 0.3 * wide, 56))
        end
        if cell.alignment == "AlignRight" and not is_head then longest = math.max(longest, utf8.len(text)) end
        least[column] = math.max(least[column] or 0, longest * (is_head and 1.15 or 1) + 2.2)
        local wraps = is_head and utf8.len(text) > 14
        most[column] = math.max(most[column] or 0, least[column], math.min(utf8.len(text) * (wraps and 0.6 or 1), 70) + 2.2)
      end
    end
  end
  measure(tbl.head.rows, true)
  for _, body in ipairs(tbl.bodies) do measure(body.body, false) end
  if #least < #tbl.colspecs then return nil end
  local needed, wanted, page = 0, 0, 100
  for column = 1, #least do needed, wanted = needed + least[column], wanted + most[column] end
  local share = wanted <= page and 1 or math.max(page - needed, 0) / math.max(wanted - needed, 1)
  for column, spec in ipairs(tbl.colspecs) do
    local width = least[column] + share * (most[column] - least[column])
    tbl.colspecs[column] = {spec[1], width / (needed + share * (wanted - needed))}
  end
  return tbl
end

-- Word's table style makes a heading bold. Typst's can reach only its first row.
local function fitted(tbl)
  for _, row in ipairs(FORMAT == "typst" and tbl.head.rows or {}) do
    for _, cell in ipairs(row.cells) do
      cell.contents = cell.contents:walk({Plain = function(line) return pandoc.Plain(pandoc.Strong(line.content)) end})
    end
  end
  return with_widths(tbl) or tbl
end

-- Typst lists the headings itself, with their pages. Word keeps our links, close together and on one page.
local function contents(element)
  if FORMAT == "typst" then return pandoc.RawBlock("typst", "#contents") end
  local heading = element.content:remove(1)
  element.attributes["custom-style"] = "Contents"
  return {heading, element}
end

local function div(element)
  if element.classes:includes("title-block") then return title_block(element) end
  if element.classes:includes("references") and FORMAT == "docx" then
    element.attributes["custom-style"] = "Bibliography"
    return element
  end
  if element.classes:includes("equation") then return element.content end
  if element.classes:includes("contents") then return contents(element) end
  if FORMAT ~= "typst" then return nil end
  local setting = element.classes:includes("long") and "#show figure: set block(breakable: true)"
    or element.classes:includes("references") and "#set par(hanging-indent: 1.5em, justify: false)"
  if setting then element.content:insert(1, pandoc.RawBlock("typst", setting)) end
  return element
end

local function literal(text) return '"' .. text:gsub('[\\"]', "\\%0") .. '"' end

-- Typst reads "+ ", "- ", "= ", "/ " and "3. " at the start of a block as markup, and "--", "..." and "-1" anywhere.
-- pandoc escapes only some of these, so every word with punctuation goes as a string, which Typst never reads.
local function as_string(word)
  if FORMAT == "typst" and word.text:find("[!-/:-@[-`{-~]") then
    return pandoc.RawInline("typst", "#" .. literal(word.text) .. ";")
  end
end

-- pandoc's Typst writer drops the alt text of a figure's image.
local function image(element)
  element.attributes = {width = "6.5in"}
  if FORMAT ~= "typst" then return element end
  local source, alt = literal(element.src), literal(pandoc.utils.stringify(element.caption))
  return pandoc.RawInline("typst", "#image(" .. source .. ", width: 100%, alt: " .. alt .. ")")
end

return {{
  Div = div,
  Table = fitted,
  BulletList = function(list) return list:walk({Plain = function(item) return pandoc.Para(item.content) end}) end,
  Image = image,
  Pandoc = function(document)
    for key, value in pairs(front) do document.meta[key] = value end
    return document:walk({Header = function(header)
      header.level, header.identifier = math.max(header.level - 1, 1), ""
      return header
    end})
  end,
}, {Str = as_string}}
