-- Fits the paper's HTML to a printed document. word.lua or pdf.lua runs after it.

local front = {}
local fields = {number = "subtitle", authors = "author", date = "date"}

-- The title block becomes metadata. What is left of it is the note on the data.
local function title_block(div)
  local rest = pandoc.Blocks({})
  for _, block in ipairs(div.content) do
    local line = pandoc.utils.blocks_to_inlines({block})
    local field = block.t == "Header" and "title" or block.classes and fields[block.classes[1]]
    if field then
      front[field] = line
    else
      rest:insert(pandoc.Div(pandoc.Para(line), {class = "data-note"}))
    end
  end
  return rest
end

local function div(element)
  if element.classes:includes("title-block") then return title_block(element) end
  if element.classes:includes("equation") then return element.content end
  if element.classes:includes("attached") then
    element.content = {pandoc.Para(pandoc.utils.blocks_to_inlines(element.content))}
    return element
  end
end

local function spaced(list)
  return list:walk({Plain = function(item) return pandoc.Para(item.content) end})
end

local function one_level_up(header)
  header.level = math.max(header.level - 1, 1)
  header.identifier = ""
  return header
end

return {{
  Div = div,
  BulletList = spaced,
  OrderedList = spaced,
  Pandoc = function(document)
    for key, value in pairs(front) do document.meta[key] = value end
    return document:walk({Header = one_level_up})
  end,
}}
