using System.Collections;
using System.Globalization;
using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Configs;

/// <summary>Writes a config back out.</summary>
internal sealed partial class Config
{
    /// <summary>The config with every number worked out, as YAML that loads back to identical values.</summary>
    /// <param name="training">The training options to write in place of the config's own.</param>
    /// <param name="compute">The compute options, likewise.</param>
    /// <param name="sampleFiles">
    /// The path of a copy of each end's samples, which holds just the chosen rows and columns. An end left out keeps
    /// its full path and its choice.
    /// </param>
    public string ToYaml(
        TrainingOptions training,
        ComputeOptions compute,
        IReadOnlyDictionary<string, string> sampleFiles
    )
    {
        (string, object?)[]? EndEntries(string name, End? end) =>
            end is null
                ? null
                :
                [
                    ("potential", potentials.GetValueOrDefault(name)),
                    ("samples", end.Points is null ? null : sampleFiles.GetValueOrDefault(name) ?? SampleFiles[name]),
                    .. end.Points is null || sampleFiles.ContainsKey(name) ? [] : ChoiceEntries(name),
                    ("penalty", end.Penalty),
                ];

        (string, object?)[] dynamics =
        [
            ("kind", Dynamics.Kind.Name),
            .. Dynamics.Parameters.Select(parameter => (parameter.Key, (object?)parameter.Value)),
        ];
        return string.Concat(
            Lines([
                    ("constants", Constants.Select(constant => (constant.Key, (object?)constant.Value)).ToArray()),
                    ("dynamics", dynamics),
                    ("dimension", Dimension),
                    ("horizon", Horizon),
                    ("initial", EndEntries("initial", initial)),
                    ("final", EndEntries("final", final)),
                    (
                        "protocol",
                        new (string, object?)[] { ("potential", ProtocolFormula), ("table", ProtocolTablePath) }
                    ),
                    ("terminal_cost", TerminalCost),
                    ("running_cost", RunningCost),
                    ("training", training),
                    ("compute", compute),
                ])
                .Select(line => line + "\n")
        );
    }

    private (string, object?)[] ChoiceEntries(string end) =>
        [
            ("columns", choices[end].Columns),
            ("where", choices[end].Where.Select(condition => (condition.Column, (object?)condition.Values)).ToArray()),
            (
                SampleFiles[end].EndsWith(".npz", StringComparison.OrdinalIgnoreCase) ? "array" : "sheet",
                choices[end].Part
            ),
        ];

    private static IEnumerable<string> Lines((string Key, object? Value)[] entries) =>
        entries.SelectMany(entry =>
            entry.Value switch
            {
                null => [],
                string or ValueType => [$"{Scalar(entry.Key)}: {Scalar(entry.Value)}"],
                (string, object?)[] section => Nested(entry.Key, Lines(section)),
                IEnumerable list when list.Cast<object>().All(item => item is ValueType or string) =>
                [
                    $"{entry.Key}: [{string.Join(", ", list.Cast<object>().Select(Scalar))}]",
                ],
                IEnumerable list => Nested(
                    entry.Key,
                    list.Cast<object>()
                        .SelectMany(item => Lines(Settings(item)).Select((line, i) => (i == 0 ? "- " : "  ") + line))
                ),
                _ => Nested(entry.Key, Lines(Settings(entry.Value))),
            }
        );

    private static string[] Nested(string key, IEnumerable<string> lines) =>
        lines.Select(line => "  " + line).ToArray() is [_, ..] body ? [$"{key}:", .. body] : [];

    private static (string, object?)[] Settings(object options) =>
        [
            .. OptionRanges
                .Settings(options.GetType())
                .Select(property => (OptionRanges.Key(property.Name), property.GetValue(options))),
        ];

    private static string Scalar(object value) =>
        value switch
        {
            bool flag => flag ? "true" : "false",
            Enum choice => OptionRanges.Key(choice.ToString()),

            // YAML 1.1 readers, PyYAML among them, take an exponent without a point for text.
            double number when NumberText.Format(number) is var digits => digits.Contains('.')
                ? digits.ToLowerInvariant()
                : digits.Replace("E", ".0e"),
            string word
                when word.All(letter => char.IsAsciiLetterLower(letter) || letter == '_')
                    && word is not ("" or "null") => word,
            string text =>
                $"\"{UserText.Printable(text.Replace(@"\", @"\\").Replace("\"", "\\\"")).Replace("\u00A0", @"\u00A0")}\"",
            _ => Convert.ToString(value, CultureInfo.InvariantCulture)!,
        };
}
