using System.Runtime.CompilerServices;

namespace MLBridge.Tests;

internal static class Natives
{
    /// <summary>Tests make tensors of their own before they call the library.</summary>
    [ModuleInitializer]
    internal static void Load() => TorchRuntime.Load();
}
