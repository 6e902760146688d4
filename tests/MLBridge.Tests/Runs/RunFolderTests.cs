using System.Buffers.Binary;
using Microsoft.Extensions.Logging;
using MLBridge.Cli;
using MLBridge.Configs;
using MLBridge.Platform;
using MLBridge.Runs;
using MLBridge.Tables;
using MLBridge.Tests.Cli;

namespace MLBridge.Tests.Runs;

public sealed class RunFolderTests : IDisposable
{
    private readonly Scratch scratch = new();
    private readonly StringWriter log = new();

    private string Run => scratch["runs/a"];

    public void Dispose()
    {
        scratch.Dispose();
        log.Dispose();
    }

    [Fact]
    public void OnlyTheLastCheckpointsAreKept()
    {
        Create(0, 5, 10, 200, 1000).Dispose();

        Assert.Equal(
            ["00001000.ckpt", "00000200.ckpt", "00000010.ckpt"],
            Tiny.Checkpoints(Run).Select(Path.GetFileName)
        );
        Assert.Equal((1000, ""), (Load(), log.ToString()));
    }

    [Fact]
    public void DamagedCheckpointsArePassedOverAndDoNotPushOutGoodOnes()
    {
        Create(1, 20, 30).Dispose();
        string[] files = Tiny.Checkpoints(Run);
        File.WriteAllBytes(files[0], File.ReadAllBytes(files[0])[..50]);
        File.WriteAllBytes(files[1], []);

        Assert.Equal(1, Load());
        Assert.Contains(
            "00000030.ckpt is damaged: its checksum does not match. Using the last good checkpoint, of iteration 1.",
            log.ToString()
        );
        Assert.Equal(files, Tiny.Checkpoints(Run));

        using RunFolder writer = RunFolder.Claim(Run);
        writer.Load(new LineLogger(log, LogLevel.None));
        writer.Save(CheckpointTests.Example(2).State);
        writer.Save(CheckpointTests.Example(3).State);
        Assert.Equal(
            ["00000003.ckpt", "00000002.ckpt", "00000001.ckpt"],
            Tiny.Checkpoints(Run).Select(Path.GetFileName)
        );
        Assert.True(File.Exists(files[0] + ".damaged"));
    }

    [Fact]
    public void WithNoGoodCheckpointTheRunIsRefused()
    {
        Create(4).Dispose();
        File.WriteAllText(Tiny.Checkpoints(Run)[0], new string('x', 100));

        Assert.Contains("no earlier checkpoint is intact", Assert.Throws<InputException>(() => Load()).Message);
    }

    [Fact]
    public void ANewerFormatIsRefusedByNameAndNotPassedOver()
    {
        Create(1, 2).Dispose();
        byte[] bytes = Tiny.LastCheckpoint(Run);
        BinaryPrimitives.WriteInt32LittleEndian(bytes.AsSpan(8), 7);
        File.WriteAllBytes(Tiny.Checkpoints(Run)[0], CheckpointTests.Signed(bytes));

        Assert.Contains(
            $"00000002.ckpt: it has checkpoint format 7, which is newer than format {Checkpoint.Format}",
            Assert.Throws<InputException>(() => Load()).Message
        );
    }

    [LinuxFact]
    public void AFullDiskIsReportedAndCostsNoCheckpoint()
    {
        using RunFolder run = Create(1, 2, 3);
        File.CreateSymbolicLink(run.Checkpoints.PathOf(4) + DurableFile.Unfinished, "/dev/full");

        Assert.EndsWith(
            "00000004.ckpt: No space left on device.",
            Assert.Throws<IOException>(() => run.Save(CheckpointTests.Example(4).State)).Message
        );
        Assert.Equal(3, Directory.GetFileSystemEntries(Path.Join(Run, "checkpoints")).Length);
        Assert.Equal(3, Load());
    }

    [Fact]
    public void ARunHasOneWriterAndAnyReaders()
    {
        using (Create(1))
        {
            Assert.Contains(
                "another process is training",
                Assert.Throws<InputException>(() => RunFolder.Claim(Run)).Message
            );
            Assert.Equal(1, Load());
        }

        RunFolder.Claim(Run).Dispose();
    }

    [Fact]
    public void NothingIsOverwritten()
    {
        Create(1).Dispose();
        Assert.Contains("never overwritten", Assert.Throws<InputException>(() => Create()).Message);
        Assert.Equal(Run + "-2", RunCreation.FreePath(Run));

        File.Delete(Path.Join(Run, RunLayout.Config));
        Assert.Contains("not an empty folder", Assert.Throws<InputException>(() => Create()).Message);
        Assert.True(File.Exists(Path.Join(Run, "checkpoints", "00000001.ckpt")));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void ADiscardedRunLeavesWhatWasThereBefore(bool folderExisted)
    {
        if (folderExisted)
        {
            Directory.CreateDirectory(Run);
        }

        Create().Discard();

        Assert.Equal(
            folderExisted ? [scratch["runs"], Run] : [],
            Directory.GetFileSystemEntries(scratch.Folder, "*", SearchOption.AllDirectories)
        );
    }

    [Fact]
    public void AChangedConfigIsRefusedWithItsLineButCommentsAndLineEndsAreFree()
    {
        Create(1).Dispose();
        string path = Path.Join(Run, RunLayout.Config),
            text = File.ReadAllText(path);
        File.WriteAllText(path, ("# mine\n\n" + text).ReplaceLineEndings("\r\n"));
        Assert.Equal(1, Load());

        File.WriteAllText(path, text.Replace("horizon: 0.4", "horizon:   0.4  # seconds", StringComparison.Ordinal));
        Assert.Equal(1, Load());

        File.WriteAllText(path, text + "dimension: 1 # as before\n");
        Assert.Contains("config.yaml:6: the config has changed", Assert.Throws<InputException>(() => Load()).Message);

        File.WriteAllText(path, text.Replace("horizon: 0.4", "horizon: 0.5", StringComparison.Ordinal));
        Assert.Contains(
            "config.yaml:3: the config has changed since the run was trained. Put back 'horizon: 0.4'",
            Assert.Throws<InputException>(() => Load()).Message
        );
    }

    [LinuxFact]
    public void ARenamedRunIsFollowedAndItsOldNameLeftAlone()
    {
        using RunFolder run = Create(1);
        Directory.Move(scratch["runs"], scratch["kept"]);
        run.Save(CheckpointTests.Example(2).State);
        Assert.False(Path.Exists(scratch["runs"]));

        using RunFolder successor = Create(7);
        run.Save(CheckpointTests.Example(3).State);
        Assert.Equal(scratch["kept/a"], run.Path);
        Assert.Equal(3, Tiny.Checkpoints(run.Path).Length);
        Assert.Single(Tiny.Checkpoints(Run));
    }

    [LinuxFact]
    public void ADeletedRunIsNotMadeAgain()
    {
        using RunFolder run = Create(1);
        Directory.Delete(Run, recursive: true);

        var error = Assert.Throws<RunFailedException>(() => run.Save(CheckpointTests.Example(2).State));
        Assert.Contains("was deleted", error.Message);
        Assert.False(Path.Exists(Run));
    }

    [Fact]
    public void TheNextRunRemovesTheDraftsOfDeadProcessesOnly()
    {
        string living = MLBridge.Platform.Draft.HiddenPath(scratch["runs"]);
        string dead = living.Replace($"-{Environment.ProcessId}-", "-999999999-", StringComparison.Ordinal);
        string users = scratch["runs/.notes.partial"];
        foreach (string folder in new[] { living, dead, users })
        {
            scratch.Write(Path.Join(folder, "initial.npy"), "numbers");
        }

        Directory.SetLastWriteTimeUtc(users, DateTime.UtcNow.AddDays(-9));
        Create().Dispose();

        Assert.Equal((true, false, true), (Path.Exists(living), Path.Exists(dead), Path.Exists(users)));
    }

    [Fact]
    public void AFolderThatAKillLeftHalfFilledIsUsedAgainButAUsersSamplesAreNot()
    {
        scratch.Write("runs/a/initial.npy", "numbers");
        Assert.Contains("not an empty folder", Assert.Throws<InputException>(() => Create()).Message);

        scratch.Write("runs/a/config.yaml" + DurableFile.Unfinished, "");
        Create().Dispose();
        Assert.True(RunLayout.IsRun(Run));
        Assert.False(File.Exists(scratch["runs/a/initial.npy"]));
    }

    private RunFolder Create(params int[] iterations)
    {
        const string Yaml = Tiny.Overdamped + Tiny.Wells;
        RunFolder run = RunFolder.Create(Run, Yaml, Config.Parse(Yaml, "tiny.yaml", []).Problem);
        Array.ForEach(iterations, iteration => run.Save(CheckpointTests.Example(iteration).State));
        return run;
    }

    private int Load() => RunFolder.Open(Run).Load(new LineLogger(log, LogLevel.Warning)).State!.Iteration;
}
