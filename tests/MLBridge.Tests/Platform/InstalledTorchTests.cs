using System.Diagnostics;
using System.Runtime.InteropServices;
using MLBridge.Platform;
using MLBridge.Tests.Cli;

namespace MLBridge.Tests.Platform;

/// <summary>Taking libtorch from a folder of the user's. <c>.ci/libtorch</c> does so with other builds of it.</summary>
public sealed class InstalledTorchTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData("2.9.1", false)]
    [InlineData("2.10.0", true)]
    [InlineData("2.12.1", true)]
    [InlineData("2.13.0", false)]
    [InlineData("3.10.0", false)]
    public void OnlyVersionsThatTheBindingCanCallAreTaken(string version, bool works) =>
        Assert.Equal(works, InstalledTorch.Mismatch(Version.Parse(version)) is null);

    [LinuxFact]
    public void TheCarriedLibtorchTellsItsVersion() => Assert.Equal(new Version(2, 10, 0), TorchRuntime.Version);

    [LinuxFact]
    public void AnEmptyLibraryAnswersWhenDotNetLooksForItsName()
    {
        static bool IsFound() => NativeLibrary.TryLoad("made_up", typeof(Bridge).Assembly, null, out _);
        Assert.False(IsFound());
        Assert.True(MemoryLibrary.TryLoad("made_up.so", EmptyLibrary.Named("made_up.so")));
        Assert.True(IsFound());
    }

    [LinuxFact]
    public void APackageThatLinksToItsLibrariesTrainsAsTheCarriedOneDoes()
    {
        string carried = Directory.GetFiles(AppContext.BaseDirectory, "libtorch.so", SearchOption.AllDirectories)[0];
        Directory.CreateDirectory(scratch["torch/lib"]);
        File.CreateSymbolicLink(scratch["torch/lib/libtorch.so"], carried);

        TrainWith(scratch["torch"]).Succeeded();

        string usual = Tiny.Train(scratch, Tiny.Config(scratch), "usual");
        Assert.Equal(Tiny.LastCheckpoint(usual), Tiny.LastCheckpoint(scratch["run"]));
    }

    [LinuxFact]
    public void AFolderThatCannotWorkIsRefusedAndLeavesNoRun()
    {
        string folder = Directory.CreateDirectory(scratch["torch"]).FullName;
        void AssertRefused(string cause)
        {
            string error = TrainWith(folder).Failed(exitCode: 1);
            Assert.StartsWith($"error: MLBRIDGE_LIBTORCH is '{folder}', {cause}", error, StringComparison.Ordinal);
            Assert.False(Path.Exists(scratch["run"]));
        }

        AssertRefused("which has no libtorch.so.");
        scratch.Write("torch/libtorch.so", "no library");
        AssertRefused("whose libtorch could not be loaded");
        File.WriteAllBytes(scratch["torch/libtorch.so"], EmptyLibrary.Named("libtorch.so"));
        AssertRefused("which has a libtorch older than 2.10.");
    }

    private Outcome TrainWith(string libtorch)
    {
        using Process process = Shell.Start([
            "env",
            $"{InstalledTorch.Variable}={libtorch}",
            .. Shell.Program,
            "train",
            Tiny.Config(scratch),
            "--out",
            scratch["run"],
            "--threads",
            1,
        ]);
        return process.Finish();
    }
}
