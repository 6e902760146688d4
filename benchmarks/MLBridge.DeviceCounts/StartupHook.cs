using MLBridge.DeviceCounts;

/// <summary>.NET calls this before the program that is counted, which loads the hooks into its process.</summary>
internal static class StartupHook
{
    public static void Initialize() => AppDomain.CurrentDomain.ProcessExit += (_, _) => Ledger.Print();
}
