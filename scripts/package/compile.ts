// Compiles the source, tree for tree, to JavaScript and to the declarations that users can reach.
import { dirname, resolve } from 'node:path';
import ts from 'typescript';

const FOLDERS = ['netstack', 'drivers', 'src'];
const ENTRY_POINTS = ['netstack', 'drivers', 'src/guest', 'src/host'].map(
  (name) => `${name}/index.ts`,
);

export function compile(root: string, outDir: string): void {
  const config = { extends: './tsconfig.json', include: FOLDERS };
  const { options, fileNames } = ts.parseJsonConfigFileContent(config, ts.sys, root, {
    noEmit: false,
    noCheck: true,
    stripInternal: true,
    rootDir: root,
    outDir,
  });
  const program = ts.createProgram(fileNames, options);
  program.emit(undefined, undefined, undefined, false, {
    before: [inlineEnums(program.getTypeChecker())],
  });

  const declaring = ts.createProgram(
    fileNames,
    { ...options, declaration: true },
    undefined,
    program,
  );
  const reached = new Set(ENTRY_POINTS.map((name) => resolve(root, name)));
  for (const file of reached) {
    const write: ts.WriteFileCallback = (name, text) => {
      ts.sys.writeFile(name, text);
      for (const { fileName } of ts.preProcessFile(text).importedFiles) {
        if (fileName.startsWith('.'))
          reached.add(resolve(dirname(file), fileName.replace(/js$/, 'ts')));
      }
    };
    const { diagnostics } = declaring.emit(declaring.getSourceFile(file), write, undefined, true);
    if (diagnostics.length > 0)
      throw new Error(ts.formatDiagnostics(diagnostics, ts.createCompilerHost(options)));
  }
}

/**
 * esbuild puts an enum's values in place of its members when it bundles TypeScript, but cannot once
 * that is JavaScript. Without this, an image built from the package would look each one up at run time.
 */
function inlineEnums(checker: ts.TypeChecker): ts.TransformerFactory<ts.SourceFile> {
  const valueOf = (node: ts.Node): string | number | undefined => {
    if (!ts.isPropertyAccessExpression(node) || !ts.isIdentifier(node.expression)) return undefined;
    const member = checker.getSymbolAtLocation(node)?.valueDeclaration;
    return member && ts.isEnumMember(member) ? checker.getConstantValue(member) : undefined;
  };
  return (context) => {
    const visit = (node: ts.Node): ts.Node => {
      const value = valueOf(node);
      if (typeof value !== 'number' || value < 0) return ts.visitEachChild(node, visit, context);
      const literal = context.factory.createNumericLiteral(value);
      return ts.addSyntheticTrailingComment(
        literal,
        ts.SyntaxKind.MultiLineCommentTrivia,
        ` ${node.getText()} `,
      );
    };
    return (file) => ts.visitEachChild(file, visit, context);
  };
}
