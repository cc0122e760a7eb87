format: jb-book
root: book/index
parts:
  - caption: The five sources
    numbered: 1
    chapters:
      - file: book/papers/two-stage
      - file: book/papers/hansen-hurwitz
  - caption: In practice
    numbered: 1
    chapters:
      - file: book/practice/check-a-formula
  - caption: Reference
    chapters:
      - file: book/reference/notation
      - file: book/reference/bibliography
      - file: book/reference/contributing
