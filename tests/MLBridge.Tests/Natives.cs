using System.Runtime.CompilerServices;

// Tests side by side would meet the race in TorchSharp that SharedArithmetic describes.
[assembly: CollectionBehavior(DisableTestParallelization = true)]

namespace MLBridge.Tests;

internal static class Natives
{
    /// <summary>Tests make tensors of their own before they call the library.</summary>
    [ModuleInitializer]
    internal static void Load() => TorchRuntime.Load();
}
