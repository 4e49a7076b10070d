// The bundler gives the text of a file that is imported `with { type: 'text' }`.

declare module '*.css' {
  const text: string;
  export default text;
}

declare module '*.browser.js' {
  const text: string;
  export default text;
}
