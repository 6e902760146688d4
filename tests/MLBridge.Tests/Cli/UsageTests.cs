using System.CommandLine;
using MLBridge.Cli;

namespace MLBridge.Tests.Cli;

public class UsageTests
{
    public static TheoryData<string> Commands => [.. App.Verbs().Select(verb => verb.Name)];

    [Theory]
    [MemberData(nameof(Commands))]
    public void EveryHelpHasAnExampleThatParsesAndEveryOptionIsInTheManual(string name)
    {
        Verb verb = App.Verbs().Single(candidate => candidate.Name == name);
        var root = new Command("mlbridge") { verb };
        string manual = string.Concat(Directory.GetFiles(Repository.File("docs"), "*.md").Select(File.ReadAllText));

        Assert.Contains(
            $"Example:\n  mlbridge {name}",
            Shell.Run(name, "--help").Succeeded().Out.ReplaceLineEndings("\n")
        );
        Assert.All(verb.Example.Split('\n'), example => Assert.Empty(root.Parse(example).Errors));
        Assert.Contains($"`{name}", manual);
        Assert.All(verb.Options, option => Assert.Contains(option.Name, manual));
    }

    [Theory]
    [InlineData("trian x.yaml", "unknown command 'trian'")]
    [InlineData("train", "missing")]
    [InlineData("train x.yaml --sed 3", "unknown option '--sed'")]
    [InlineData("train --sed", "unknown option '--sed'")]
    [InlineData("train x.yaml --seed 1.5", "--seed is '1.5'. Give a whole number")]
    [InlineData("train x.yaml --device tpu", "Give cpu or cuda")]
    [InlineData("train x.yaml --seed", "--seed")]
    [InlineData("train x.yaml --seed 1 --seed 2", "--seed")]
    [InlineData("train missing.yaml", "missing.yaml: there is no such file")]
    [InlineData("resume missing", "missing: there is no such run")]
    [InlineData("resume missing --iterations 0", "'--iterations' is 0")]
    [InlineData("predict missing", "--at")]
    [InlineData("sample missing --count 1,000", "--count is '1,000'")]
    [InlineData("evaluate \u001b[31m\nx", "\\u001B[31m\\u000Ax")]
    public void AMistakeIsOneLineAndExitCodeTwo(string line, string expected)
    {
        Outcome outcome = Shell.Run([.. line.Split(' ')]);

        Assert.Contains(expected, outcome.Failed());
        Assert.Single(outcome.ErrorLines);
        Assert.Empty(outcome.Out);
    }
}
