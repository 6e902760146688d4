using System.Globalization;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using MLBridge.Compute;
using MLBridge.Configs;
using MLBridge.Problems;
using MLBridge.Text;

namespace MLBridge.Tests.Configs;

/// <summary>The schema and the manual say what the reader does.</summary>
public class ConfigSchemaTests
{
    private static readonly string Manual = File.ReadAllText(Repository.File("docs/config.md"));

    [Fact]
    public void TheShippedSchemaIsCurrent()
    {
        string path = Repository.File("configs/" + ConfigSchema.FileName);
        if (Environment.GetEnvironmentVariable("UPDATE_SCHEMA") is "1")
        {
            File.WriteAllText(path, ConfigSchema.Text());
        }

        Assert.True(
            File.ReadAllText(path) == ConfigSchema.Text(),
            "The options have changed. Run this test once with UPDATE_SCHEMA=1."
        );
    }

    [Fact]
    public void TheSchemaHasEveryKeyAndTheReaderKeepsItsRanges()
    {
        var settings = Settings(JsonNode.Parse(ConfigSchema.Text())!, "")
            .Where(setting => setting.Key != "$schema")
            .ToList();
        Assert.Equal(
            ConfigKeys.All().Order(),
            settings.Select(setting => setting.Key.Replace(".0", "")).Distinct().Order()
        );
        foreach (
            (string key, JsonNode schema) in settings.Where(setting =>
                setting.Schema["maximum"] is not null && setting.Key is not ("dimension" or "shape.0")
            )
        )
        {
            string Set(double value) => $"{key}={NumberText.Format(value)}";
            ConfigTests.Parse(ConfigTests.Clean, Set((double)schema["minimum"]!));
            ConfigTests.Parse(ConfigTests.Clean, Set((double)schema["maximum"]!));
            Assert.Throws<InputException>(() =>
                ConfigTests.Parse(ConfigTests.Clean, Set((double)schema["minimum"]! - 1))
            );
            Assert.Throws<InputException>(() =>
                ConfigTests.Parse(ConfigTests.Clean, Set((double)schema["maximum"]! + 1))
            );
        }
    }

    [Fact]
    public void TheManualNamesEveryKeyAndFunction()
    {
        Assert.All(ConfigKeys.All().Concat(FormulaNames.Functions.Keys).Concat(ArrayFunctions.All.Keys), name =>
            Assert.Contains($"`{name}`", Manual.Replace(".N.", "."))
        );
        Assert.All(Regex.Matches(Manual, @"^\| `([a-z_.N]+)`", RegexOptions.Multiline), row =>
            Assert.Contains(row.Groups[1].Value.Replace(".N.", "."), ConfigKeys.All())
        );
    }

    [Fact]
    public void TheManualsExamplesLoad()
    {
        MatchCollection examples = Regex.Matches(Manual, "```yaml\n(.*?)```", RegexOptions.Singleline);
        Assert.NotEmpty(examples);
        Assert.All(examples, example => Assert.True(ConfigTests.Parse(example.Groups[1].Value).HasInitial));
    }

    [Fact]
    public void TheManualStatesEveryLimit()
    {
        string page = File.ReadAllText(Repository.File("docs/files.md"));
        IEnumerable<int> limits = typeof(InputLimits).GetFields().Select(field => (int)field.GetRawConstantValue()!);
        Assert.All(
            [
                .. limits,
                Formula.LongestText,
                FormulaParser.DeepestNesting,
                BridgeProblem.LargestDimension,
                ArrayExpr.MostEntries,
                ArrayExpr.MostFixedEntries,
                FormulaConstants.MostEntries,
            ],
            limit => Assert.Contains($"| {limit.ToString("N0", CultureInfo.InvariantCulture)} ", page)
        );
    }

    private static IEnumerable<(string Key, JsonNode Schema)> Settings(JsonNode schema, string key) =>
        [
            .. key == "" ? [] : new[] { (key, schema) },
            .. schema["items"] is { } items ? Settings(items, key + ".0") : [],
            .. schema["properties"]
                ?.AsObject()
                .SelectMany(property => Settings(property.Value!, $"{key}.{property.Key}".TrimStart('.')))
                ?? [],
        ];
}
