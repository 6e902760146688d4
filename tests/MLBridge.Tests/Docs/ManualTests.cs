using System.Text.RegularExpressions;
using MLBridge.Platform;
using MLBridge.Tests.Cli;

namespace MLBridge.Tests.Docs;

/// <summary>The README's commands, the shipped examples and the manual's links.</summary>
public sealed partial class ManualTests : IDisposable
{
    private readonly WorkingFolder folder = new();

    public static TheoryData<string> Configs =>
        [.. Directory.GetFiles(Repository.File("configs"), "*.yaml").Select(path => Path.GetFileName(path))];

    [Fact]
    public void TheReadmesCommandsRunInOrder()
    {
        folder.Scratch.Copy("configs");
        foreach (Match command in Command().Matches(File.ReadAllText(Repository.File("README.md"))))
        {
            Shell.Run([.. command.Groups[1].Value.Split(' ')]).Succeeded();
        }

        Assert.Contains(
            "\"converged\": true",
            File.ReadAllText("checkpoints/neural/report/report.json"),
            StringComparison.Ordinal
        );
        Assert.All(
            ["checkpoints/neural/report/drift.png", "checkpoints/bridge/report/report.json", "protocol.onnx"],
            path => Assert.True(File.Exists(path), path)
        );
        Assert.Equal(1001, File.ReadAllLines("final.csv").Length);
    }

    [Theory]
    [MemberData(nameof(Configs))]
    public void EveryExampleConfigRuns(string name)
    {
        if (File.ReadLines(Repository.File("configs/" + name)).Contains("protocol:"))
        {
            string report = Shell.Run("evaluate", Repository.File("configs/" + name), "--paths", 500).Succeeded().Out;
            Assert.StartsWith("work", report, StringComparison.Ordinal);
            return;
        }

        Shell
            .Run(
                "train",
                Repository.File("configs/" + name),
                "--out",
                "run",
                "--set",
                "training.phases=[{iterations: 1, updates: 2}]",
                "--set",
                "training.paths=512"
            )
            .Succeeded();
        Assert.Equal(
            4,
            Shell
                .Run("sample", "run", "--count", 3)
                .Succeeded()
                .Out.Split('\n', StringSplitOptions.RemoveEmptyEntries)
                .Length
        );
    }

    [Fact]
    public void TheShippedRunHasConverged() =>
        Assert.Contains(
            "\"converged\": true",
            Shell.Run("evaluate", folder.Scratch.Copy("checkpoints/example"), "--json").Succeeded().Out,
            StringComparison.Ordinal
        );

    [Fact]
    public void EveryLinkLeadsToAFileAndAHeading()
    {
        static string Anchor(string heading) =>
            string.Concat(
                heading
                    .TrimStart('#', ' ')
                    .ToLowerInvariant()
                    .Replace(' ', '-')
                    .Where(letter => letter == '-' || char.IsLetterOrDigit(letter))
            );
        var links = Repository
            .Pages.SelectMany(page =>
                Link()
                    .Matches(File.ReadAllText(page))
                    .Select(link => (Page: page, File: link.Groups[1].Value, Heading: link.Groups[2].Value))
            )
            .ToList();
        Assert.NotEmpty(links);
        Assert.All(links, link =>
        {
            string target = link.File.Length == 0 ? link.Page : Path.Join(Path.GetDirectoryName(link.Page), link.File);
            Assert.True(File.Exists(target));
            Assert.True(
                link.Heading.Length == 0
                    || File.ReadLines(target).Any(line => line.StartsWith('#') && Anchor(line) == link.Heading)
            );
        });
    }

    public void Dispose() => folder.Dispose();

    [GeneratedRegex(@"^    (?:mlbridge|dotnet run .* --) (.*)$", RegexOptions.Multiline)]
    private static partial Regex Command();

    [GeneratedRegex(@"\]\((?!https:)([^)#]*)#?([^)]*)\)")]
    private static partial Regex Link();
}
