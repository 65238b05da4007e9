import js from "@eslint/js";
import globals from "globals";

const linker = "The linker (server/web/link.rs) knows only `import { a } from` and `export` on a declaration.";
const markup = "Users' text must stay text. Build elements with h().";

export default [
  { ignores: ["server/web/vendor/", "target/"] },
  js.configs.recommended,
  {
    rules: {
      eqeqeq: "error",
      "no-eval": "error",
      "no-implied-eval": "error",
      "no-new-func": "error",
      "prefer-const": "error",
    },
  },
  { files: ["tests/browser/**"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
  {
    files: ["server/experiments/**/*.js", "server/web/assets/**"],
    languageOptions: { globals: { ...globals.browser, uPlot: "readonly" } },
    rules: {
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML", "setHTMLUnsafe", "write"].map((property) => ({
          property,
          message: markup,
        })),
      ],
      "no-restricted-syntax": [
        "error",
        ...[
          "ImportDefaultSpecifier",
          "ImportNamespaceSpecifier",
          "ImportExpression",
          "MetaProperty",
          "ImportDeclaration[specifiers.length=0]",
          "ExportDefaultDeclaration",
          "ExportAllDeclaration",
          "ExportSpecifier",
          "ExportNamedDeclaration > VariableDeclaration[kind!='const']",
        ].map((selector) => ({ selector, message: linker })),
      ],
    },
  },
];
