-- Edits a.vpr through Neovim's own client, and prints what it sees.

---@param text string
local function say(text)
  io.stdout:write(text .. "\n")
end

---@param what string
---@param condition fun(): boolean
local function await(what, condition)
  assert(vim.wait(60000, condition, 10), "waited in vain for " .. what)
end

---@return table[]
local function errors()
  return vim.diagnostic.get(0, { severity = vim.diagnostic.severity.ERROR })
end

local function session()
  vim.cmd("edit a.vpr")
  await("an error", function() return #errors() == 1 end)
  local found = errors()[1]
  say("error at " .. vim.api.nvim_buf_get_text(0, found.lnum, found.col, found.end_lnum, found.end_col, {})[1])

  vim.api.nvim_buf_set_text(0, found.lnum, found.end_col, found.lnum, found.end_col, { "-1+n" })
  await("the proof", function() return #vim.diagnostic.get(0) == 0 end)

  vim.api.nvim_win_set_cursor(0, { found.lnum + 1, found.col })
  vim.lsp.buf.rename("count")
  await("the renaming", function() return vim.fn.search("count", "nw") > 0 end)
  local format = vim.lsp.buf.format or vim.lsp.buf.formatting_sync
  format({ timeout_ms = 60000 }, 60000)
  say(table.concat(vim.api.nvim_buf_get_lines(0, 0, -1, true), "\n"))

  vim.cmd("write")
  vim.fn.search("helper")
  vim.lsp.buf.definition()
  await("the jump", function() return vim.fn.expand("%:t") == "b.vpr" end)
  say("jumped to " .. vim.fn.expand("<cword>") .. " on line " .. vim.fn.line("."))
end

local passed, why = pcall(session)
say(passed and "done" or tostring(why))
vim.cmd("qall!")
