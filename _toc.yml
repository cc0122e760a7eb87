format: jb-book
root: book/index
parts:
  - caption: The five sources
    numbered: 1
    chapters:
      - file: book/papers/two-stage
  - caption: Reference
    chapters:
      - file: book/bibliography
