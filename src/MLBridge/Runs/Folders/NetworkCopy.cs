using MLBridge.Controls;
using MLBridge.Platform;
using MLBridge.Tables;

namespace MLBridge.Runs;

/// <summary>A run's own copy of a TorchScript file, so that it opens whatever becomes of the original.</summary>
internal static class NetworkCopy
{
    /// <summary>The options as a run's config has them.</summary>
    public static TrainingOptions Named(TrainingOptions options) =>
        options.Network.File is null
            ? options
            : options with
            {
                Network = options.Network with { File = RunLayout.Network },
            };

    /// <exception cref="InputException">The file is missing or too large.</exception>
    public static void Write(string run, string original)
    {
        if (new FileInfo(original) is not { Exists: true, Length: <= Checkpoint.MostBytes })
        {
            string fault = File.Exists(original) ? "is larger than the limit of 1 GiB" : "does not exist";
            throw new InputException($"{original} {fault}. Name another TorchScript file.", ScriptedNetwork.Key);
        }

        DurableFile.Write(Path.Join(run, RunLayout.Network), File.ReadAllBytes(original));
    }
}
