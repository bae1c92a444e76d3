// Usage: node validate-queries.cjs NODE_MODULES REQUESTS.json
// Checks each request's query, and its variables, against GitHub's published schema.
const { readFileSync } = require("node:fs");
const [modules, requestsFile] = process.argv.slice(2);
const graphql = require(`${modules}/graphql`);
const readJson = (file) => JSON.parse(readFileSync(file, "utf8"));

const introspection = readJson(`${modules}/@octokit/graphql-schema/schema.json`);
const schema = graphql.buildClientSchema(introspection.data ?? introspection, { assumeValid: true });
for (const { query, variables } of readJson(requestsFile)) {
  const document = graphql.parse(query);
  const { variableDefinitions } = graphql.getOperationAST(document);
  const errors = [
    ...graphql.validate(schema, document, [...graphql.specifiedRules, graphql.NoDeprecatedCustomRule]),
    ...(graphql.getVariableValues(schema, variableDefinitions, variables).errors ?? []),
  ];
  for (const error of errors) {
    console.error(error.message);
    process.exitCode = 1;
  }
}
