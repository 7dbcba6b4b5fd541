-- Gives each part of the paper its Word style, and each table its column widths.

local PAGE = 108 -- characters across the page, in a table's 9-point type
local PADDING = 2.2
local styles = {
  references = "Bibliography", ["data-note"] = "Block Text", attached = "Supplement Title",
  caveats = "Caveat", reply = "Reply",
}

local function width_of(text)
  local _, wide = text:gsub("[A-Z%%mw]", "")
  return utf8.len(text) + 0.45 * wide
end

-- What a cell needs so that no word or number is broken, and what it would like.
local function room(cell, is_head)
  local text = pandoc.utils.stringify(cell.contents)
  local least = 2
  for word in text:gmatch("[^ ]+") do least = math.max(least, math.min(width_of(word), 56)) end
  if cell.alignment == "AlignRight" and not is_head then least = math.max(least, width_of(text)) end
  if is_head then least = least * 1.12 end
  local most = width_of(text)
  if is_head and most > 14 then most = most * 0.6 end
  return least + PADDING, math.max(least, math.min(most, 70)) + PADDING
end

local function sum(numbers)
  local total = 0
  for _, number in ipairs(numbers) do total = total + number end
  return total
end

-- Each column gets room for its longest word, and columns of prose share what is left.
local function with_widths(tbl)
  local least, most = {}, {}
  local function measure(rows, is_head)
    for _, row in ipairs(rows) do
      for column, cell in ipairs(#row.cells == #tbl.colspecs and row.cells or {}) do
        local needs, wants = room(cell, is_head)
        least[column] = math.max(least[column] or 0, needs)
        most[column] = math.max(most[column] or 0, wants)
      end
    end
  end
  measure(tbl.head.rows, true)
  for _, body in ipairs(tbl.bodies) do measure(body.body, false) end
  if #least < #tbl.colspecs then return nil end

  local needed, wanted = sum(least), sum(most)
  local share = wanted <= PAGE and 1 or math.max(PAGE - needed, 0) / math.max(wanted - needed, 1)
  for column, spec in ipairs(tbl.colspecs) do
    local width = least[column] + share * (most[column] - least[column])
    tbl.colspecs[column] = {spec[1], width / (needed + share * (wanted - needed))}
  end
  -- word.py reads the size of the type, in half points, from this name.
  if needed > PAGE then tbl.attributes["custom-style"] = "Table" .. math.max(math.floor(18 * PAGE / needed), 8) end
  return tbl
end

local function div(element)
  if element.classes:includes("contents") then
    local heading = element.content:remove(1)
    element.attributes["custom-style"] = "Contents"
    return {heading, element}
  end
  element.attributes["custom-style"] = styles[element.classes[1]]
  return element
end

return {{Div = div, Table = with_widths}}
