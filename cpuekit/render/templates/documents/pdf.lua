-- Hands the paper's figures, tables and boxes to the functions of paper.typ.

local function literal(text) return '"' .. text:gsub('[\\"]', "\\%0"):gsub("%s", " ") .. '"' end

-- Pieces of Typst, as strings, and of the paper, as lists of inlines, in one run.
local function run(pieces)
  local inlines = pandoc.Inlines({})
  for _, piece in ipairs(pieces) do
    if type(piece) == "string" then inlines:insert(pandoc.RawInline("typst", piece)) else inlines:extend(piece) end
  end
  return inlines
end

local function line_of(blocks) return pandoc.utils.blocks_to_inlines(blocks, {pandoc.Space()}) end

local function labelled(identifier)
  return identifier ~= "" and "#metadata(none)#label(" .. literal(identifier) .. ")" or ""
end

local function image(element)
  local pixels = tonumber(element.attributes.width or "")
  local width = pixels and (pixels * 0.75 .. "pt") or "auto"
  local alt = literal(pandoc.utils.stringify(element.caption))
  return "(source: " .. literal(element.src) .. ", width: " .. width .. ", alt: " .. alt .. ")"
end

local function figure(element)
  local picture
  element.content:walk({Image = function(found) picture = image(found) end})
  if not picture then return element.content end
  local opening = picture .. ", [" .. labelled(element.identifier) .. "], ["
  return pandoc.Plain(run({"#paper-figure(", opening, line_of(element.caption.long), "])"}))
end

local SIDES = {AlignRight = "right", AlignCenter = "center"}

local function add_cell(pieces, cell)
  local line = line_of(cell.contents)
  local is_code = #line == 1 and line[1].t == "Code"
  local words = literal(pandoc.utils.stringify(line))
  local side = SIDES[cell.alignment] or "left"
  local about = string.format("(side: %s, across: %d, words: %s, code: %s, ", side, cell.col_span, words, is_code)
  pieces:extend({about, "body: [", line, "]),"})
end

-- A cell that spans rows, as pandas makes them, stands in the first and leaves the others blank.
local function add_rows(pieces, rows, columns)
  local taken_until = {}
  pieces:insert("(")
  for number, row in ipairs(rows) do
    local column, next_cell = 1, 1
    pieces:insert("(")
    while column <= columns do
      local cell = pandoc.Cell({})
      if (taken_until[column] or 0) < number and row.cells[next_cell] then
        cell = row.cells[next_cell]
        next_cell = next_cell + 1
        for spanned = column, column + cell.col_span - 1 do taken_until[spanned] = number + cell.row_span - 1 end
      end
      add_cell(pieces, cell)
      column = column + cell.col_span
    end
    pieces:insert("),")
  end
  pieces:insert("), ")
end

local function tabled(tbl, identifier)
  local rows = pandoc.List({})
  for _, body in ipairs(tbl.bodies) do
    rows:extend(body.head)
    rows:extend(body.body)
  end
  rows:extend(tbl.foot.rows)
  if #tbl.colspecs == 0 then return {} end
  local pieces = pandoc.List({"#paper-table(", #tbl.colspecs .. ", "})
  add_rows(pieces, tbl.head.rows, #tbl.colspecs)
  add_rows(pieces, rows, #tbl.colspecs)
  pieces:extend({"[" .. labelled(identifier) .. "], [", line_of(tbl.caption.long), "])"})
  return pandoc.Plain(run(pieces))
end

local BOXES = {attached = true, caveats = true, reply = true, references = true, ["data-note"] = true}

local function div(element)
  local class = element.classes[1]
  if class == "contents" then return pandoc.Plain(run({"#contents(", ")"})) end
  if class == "table" and element.content[1] and element.content[1].t == "Table" then
    return tabled(element.content[1], element.identifier)
  end
  if BOXES[class] then
    element.content:insert(1, pandoc.RawBlock("typst", "#" .. class .. "["))
    element.content:insert(pandoc.RawBlock("typst", "]"))
    return element.content
  end
end

local function link(element)
  local file, target = element.target:match("^(%a+%.pdf)#(.+)$")
  if file then return run({"#elsewhere(" .. literal(file) .. ", " .. literal(target) .. ")[", element.content, "];"}) end
end

-- Typst reads "+ ", "- ", "= ", "/ " and "3. " at the start of a block as markup, and "--", "..." and "-1" anywhere.
-- pandoc escapes only some of these, so every word with punctuation goes as a string, which Typst never reads.
local function as_string(word)
  if word.text:find("[!-/:-@[-`{-~]") then return pandoc.RawInline("typst", "#" .. literal(word.text) .. ";") end
end

return {
  {Div = div, Figure = figure},
  {Table = function(tbl) return tabled(tbl, "") end},
  {Link = link},
  {Str = as_string},
}
