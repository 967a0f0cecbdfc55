state_dir: state
sources: [{type: file, paths: [app.log]}]
mappers: [{type: field, default: true}]
monitors:
  - {name: open, hoa: answered.hoa}
  - {name: closed, hoa: answered.hoa, only: not other}
