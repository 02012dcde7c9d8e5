// Checks dashboards against the types of @grafana/schema, by compiling them as TypeScript.
// Reads {name: dashboard} and writes {name: [problems]}, both as JSON.
const fs = require('fs');
const ts = require('typescript');

const TYPES = `${__dirname}/node_modules/@grafana/schema/dist/types`;
// In JSON an enum is its value, and Grafana fills in a default for any key that is left out.
const PRELUDE = `
import * as raw from '${TYPES}/raw/dashboard/x/types.gen';
import * as common from '${TYPES}/common/common.gen';
type Json<T> = unknown extends T ? any : T extends string ? \`\${T}\` : T extends (infer U)[] ? Json<U>[]
  : T extends object ? { [K in keyof T]?: Json<T[K]> | null } : T;
`;

// Returns a statement for each part of a dashboard, with the type that the part must have.
function statements({ panels, annotations, templating, ...rest }) {
  const typed = [[rest, 'raw.Dashboard']];
  // A data source defines an annotation's target and mappings; the schema does not know them.
  for (const { target, mappings, ...layer } of annotations.list) typed.push([layer, 'raw.AnnotationQuery']);
  // Grafana's SDK writes the settings of interval variables on variables of every type.
  for (const { auto, auto_min, auto_count, ...one } of templating.list) typed.push([one, 'raw.VariableModel']);
  for (const panel of panels) {
    const own = `import('${TYPES}/raw/composable/${panel.type.replace('-', '')}/panelcfg/x/types.gen')`;
    const custom = panel.type === 'table' ? 'common.TableFieldOptions' : `${own}.FieldConfig`;
    const { defaults, overrides = [] } = panel.fieldConfig;
    const [options, settings] = [{ ...panel.options }, { ...defaults.custom }];
    if (panel.type === 'table') delete options.footer; // the SDK's default, for Grafana 11
    if (panel.type === 'state-timeline') delete settings.insertNulls; // only its editor declares it
    typed.push([panel, 'raw.Panel'], [options, `${own}.Options`]);
    if (defaults.custom) typed.push([settings, custom]);
    for (const { id, value } of overrides.flatMap((rule) => rule.properties)) {
      const key = id.replace(/^custom\./, '');
      typed.push([{ [key]: value }, key === id ? 'raw.FieldConfig' : custom]);
    }
  }
  return typed.map(([value, type]) => `(${JSON.stringify(value)}) satisfies Json<${type}>;`);
}

const dashboards = JSON.parse(fs.readFileSync(0));
const fileOf = (name) => `${__dirname}/${name}.ts`;
const texts = new Map(
  Object.entries(dashboards).map(([name, one]) => [fileOf(name), PRELUDE + statements(one).join('\n')])
);
const options = { strict: true, skipLibCheck: true, types: [], lib: ['lib.es5.d.ts'] };
const host = ts.createCompilerHost(options);
host.readFile = (path) => texts.get(path) ?? ts.sys.readFile(path);
const program = ts.createProgram([...texts.keys()], options, host);
const problems = (name) =>
  ts
    .getPreEmitDiagnostics(program, program.getSourceFile(fileOf(name)))
    .map((one) => ts.flattenDiagnosticMessageText(one.messageText, ' ').slice(0, 300));
const names = Object.keys(dashboards);
process.stdout.write(JSON.stringify(Object.fromEntries(names.map((n) => [n, [...new Set(problems(n))]]))));
