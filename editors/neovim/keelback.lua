-- Starts Keelback for Viper files. Needs Neovim 0.7 or later, and `keelback` on the PATH.

---@type integer|nil
local client = nil

vim.api.nvim_create_autocmd({ "BufRead", "BufNewFile" }, {
  pattern = "*.vpr",
  ---@param event { buf: integer }
  callback = function(event)
    vim.bo[event.buf].filetype = "viper"
    vim.bo[event.buf].commentstring = "// %s"
    vim.bo[event.buf].omnifunc = "v:lua.vim.lsp.omnifunc"
    local config = { name = "keelback", cmd = { "keelback", "lsp" }, root_dir = vim.fn.getcwd() }
    if vim.lsp.start then
      vim.lsp.start(config)
    else
      client = client or vim.lsp.start_client(config)
      vim.lsp.buf_attach_client(event.buf, client)
    end
  end,
})
