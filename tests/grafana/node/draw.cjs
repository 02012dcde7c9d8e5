// Runs panels through @grafana/data as Grafana does before it draws: transformations, overrides,
// units, value mappings and links.
// Reads [{panel, frames, variables}] and writes [{problems, columns}], both as JSON.
const { window } = new (require('jsdom').JSDOM)('', { url: 'http://localhost/' });
Object.assign(globalThis, { window, document: window.document });
globalThis.navigator ??= window.navigator;
const grafana = require('@grafana/data');
const { lastValueFrom } = require('rxjs');

const theme = grafana.createTheme();
const units = grafana.getValueFormatterIndex();
// The application fills this registry; the library only holds the transformers.
const transformers = new Map(Object.values(grafana.standardTransformers).map((t) => [t.id, t]));
grafana.standardTransformersRegistry.setInit(() =>
  [...transformers].map(([id, one]) => ({ id, name: id, transformation: () => one }))
);

// Lets every option of a panel through. schema.cjs checks their names and types.
function optionRegistry({ defaults, overrides = [] }) {
  const ids = overrides.flatMap((rule) => rule.properties.map((property) => property.id));
  const standard = new Set([...Object.keys(defaults), ...ids].filter((id) => !/^custom/.test(id)));
  const process = (value) => value;
  return new grafana.FieldConfigOptionsRegistry(() =>
    [...standard].map((id) => ({
      id,
      name: id,
      path: id,
      process,
      shouldApply: (field) => field.type !== 'time',
    }))
  );
}

function interpolator(variables, problems) {
  return (text, scope) =>
    text.replace(/\$\{([\w.]+)(?::\w+)?\}/g, (whole, name) => {
      const { frame, field, rowIndex } = scope?.__dataContext?.value ?? {};
      const [, column] = name.match(/^__data\.fields\.(.*)/) ?? [];
      let value = name === '__url_time_range' ? 'from=now-7d&to=now' : variables[name];
      if (name === '__value.raw') value = field.values[rowIndex];
      if (name.startsWith('__field.labels.')) value = field.labels?.[name.split('.')[2]];
      if (column) value = grafana.getFieldDisplayValuesProxy({ frame, rowIndex })[column];
      if (value === undefined) problems.add(`${whole} has no value`);
      return String(value);
    });
}

async function transformed(panel, frames, problems) {
  for (const step of panel.transformations ?? []) {
    if (!transformers.has(step.id)) problems.add(`there is no transformation ${step.id}`);
    const { sort = [], include = {}, fields = {}, binary = {} } = step.options;
    const named = [sort.map((key) => key.field), include.names, Object.keys(fields), binary.right];
    for (const name of frames.length ? named.flat().filter(Boolean) : []) {
      if (!frames[0].fields.some((field) => field.name === name)) {
        problems.add(`${step.id} needs a column ${name}`);
      }
    }
    frames = await lastValueFrom(grafana.transformDataFrame([step], frames));
  }
  return frames;
}

function checkOptions(fieldConfig, problems) {
  JSON.stringify(fieldConfig, (key, value) => {
    const unit = key === 'unit' ? value : value?.id === 'unit' ? value.value : undefined;
    if (unit && !units[unit] && !/^(suffix|prefix|si|time|count|currency):/.test(unit)) {
      problems.add(`there is no unit ${unit}`);
    }
    if (/^(fixedC|c)olor$/.test(key) && typeof value === 'string') {
      const known = /^(#|rgb)/.test(theme.visualization.getColorByName(value));
      if (!known) problems.add(`there is no colour ${value}`);
    }
    return value;
  });
}

async function draw({ panel, frames, variables }) {
  const problems = new Set();
  const { fieldConfig } = panel;
  checkOptions(fieldConfig, problems);
  const data = await transformed(panel, frames.map(grafana.createDataFrame), problems);
  for (const { matcher } of fieldConfig.overrides ?? []) {
    const matches = grafana.getFieldMatcher(matcher);
    const isUsed = data.some((frame) => frame.fields.some((field) => matches(field, frame, data)));
    // A chart's series come and go with the range and the plant. A table's columns do not.
    if (data.length && panel.type === 'table' && !isUsed) {
      problems.add(`no column is ${matcher.options}`);
    }
  }
  const shown = grafana.applyFieldOverrides({
    data,
    fieldConfig,
    theme,
    timeZone: 'utc',
    fieldConfigRegistry: optionRegistry(fieldConfig),
    replaceVariables: interpolator(variables, problems),
  });
  const columns = {};
  for (const field of shown.flatMap((frame) => frame.fields)) {
    const cells = field.values.map((value) => field.display(value));
    const texts = cells.map(grafana.formattedValueToString);
    const links = cells.map((_, valueRowIndex) => field.getLinks({ valueRowIndex })[0]?.href);
    const bad = texts.find((text) => /^(NaN|undefined|Invalid date)/.test(text));
    if (bad) problems.add(`${field.name} shows ${bad}`);
    const colours = cells.map((cell) => cell.color);
    columns[field.name] = { values: field.values, texts, colours, links };
  }
  return { problems: [...problems], columns };
}

Promise.all(JSON.parse(require('fs').readFileSync(0)).map(draw)).then((drawn) =>
  process.stdout.write(JSON.stringify(drawn))
);
