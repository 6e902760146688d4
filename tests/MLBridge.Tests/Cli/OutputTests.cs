using System.Diagnostics;
using System.Runtime.Versioning;
using MLBridge.Tables;

namespace MLBridge.Tests.Cli;

/// <summary>What <c>--out</c> may replace, and how.</summary>
public sealed class OutputTests : IDisposable
{
    private readonly Scratch scratch = new();
    private readonly string run;
    private readonly string points;

    public OutputTests()
    {
        run = scratch.Copy("tests/MLBridge.Tests/Runs/Fixtures/format-1/samples");
        points = scratch.Write("points.csv", "t,q1,q2\n0.1,0.3,0.2\n");
    }

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData("config.yaml")]
    [InlineData("final.npy")]
    [InlineData("samples.sha256")]
    [InlineData("columns.txt")]
    [InlineData("checkpoints/00000003.ckpt")]
    [InlineData("checkpoints/../initial.npy")]
    public void WhatAnyRunNeedsIsSpared(string name)
    {
        string other = scratch.Copy("tests/MLBridge.Tests/Runs/Fixtures/format-1/line");
        AssertSpared(Path.Join(run, name), "needs this file", "sample", other, "--count", 2);
    }

    [Fact]
    public void InputsAreSpared()
    {
        string samples = Tiny.Samples(scratch, "a.csv", seed: 1, mean: 0.4, dimension: 1);
        string config = Tiny.Config(
            scratch,
            problem: Tiny.Overdamped + "initial: {samples: a.csv}\nfinal: {potential: q^2}\n"
        );

        AssertSpared(points, "an input of this command", "predict", run, "--at", points);
        AssertSpared(config, "an input of this command", "reference", config);
        AssertSpared(samples, "an input of this command", "reference", config);
    }

    [LinuxFact]
    public void AnInputIsKnownThroughLinks()
    {
        File.CreateSymbolicLink(scratch["soft.csv"], points);
        Directory.CreateSymbolicLink(scratch["here"], scratch.Folder);
        using Process link = Shell.Start("ln", points, scratch["hard.csv"]);
        link.Finish().Succeeded();

        foreach (string alias in new[] { "soft.csv", "here/points.csv", "hard.csv" })
        {
            AssertSpared(scratch[alias], "an input of this command", "predict", run, "--at", points);
        }
    }

    [LinuxFact]
    [SupportedOSPlatform("linux")]
    public void AResultInARunIsReplacedAndKeepsItsPermissions()
    {
        const UnixFileMode Mode = UnixFileMode.UserRead | UnixFileMode.UserWrite | UnixFileMode.GroupWrite;
        string result = Path.Join(run, "predicted.csv");
        File.SetUnixFileMode(result, Mode);

        Shell.Run("predict", run, "--at", points, "--out", result).Succeeded();

        Assert.Equal(2, File.ReadAllLines(result).Length);
        Assert.Equal(Mode, File.GetUnixFileMode(result));
    }

    [LinuxFact]
    public void StandardOutputByNameGoesOnWhereTheStreamStands()
    {
        string log = scratch["log.txt"];
        string script = $"{{ echo before; \"$@\"; echo between; }} > '{log}'; \"$@\" >> '{log}'";
        string table = Shell.Run("predict", run, "--at", points).Succeeded().Out;

        using Process shell = Shell.Start([
            "sh",
            "-c",
            script,
            "sh",
            .. Shell.Program,
            "predict",
            run,
            "--at",
            points,
            "--out",
            "/dev/stdout",
        ]);
        shell.Finish().Succeeded();

        Assert.Equal($"before\n{table}between\n{table}", File.ReadAllText(log));
    }

    [Fact]
    public void AFailureHalfwayLeavesTheOldFileAndNoOther()
    {
        string old = scratch.Write("results/old.csv", "kept");
        static void Fail(Stream stream)
        {
            stream.Write("half"u8);
            throw new IOException("the disk is full");
        }

        Assert.Throws<IOException>(() => OutputFile.Write(old, Fail));

        Assert.Equal("kept", File.ReadAllText(old));
        Assert.Single(Directory.GetFileSystemEntries(scratch["results"]));
    }

    private static void AssertSpared(string file, string reason, params object[] words)
    {
        byte[] before = File.ReadAllBytes(file);
        Assert.Contains(reason, Shell.Run([.. words, "--out", file]).Failed());
        Assert.Equal(before, File.ReadAllBytes(file));
    }
}
