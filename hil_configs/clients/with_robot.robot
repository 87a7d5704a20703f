*** Settings ***
Documentation     Score an interval in Robot Framework. Start
...               `pvemu serve hil_configs/clients/bench.toml`, and then `robot with_robot.robot`.
Suite Setup       Connect
Suite Teardown    Send    OUTP OFF

*** Variables ***
${PORT}    4944

*** Test Cases ***
Tracks At Half Sun
    Send    SOUR:IRR 500;EXEC;:OUTP ON
    Sleep    2s    The tracker finds the peak.
    Send    PVEMU:SCOR:STAR
    Sleep    1s
    Send    PVEMU:SCOR:STOP
    ${result} =    Call Method    ${LINK}    query_ascii_values    PVEMU:SCOR:RES?
    ${percent} =    Evaluate    round(100 * $result[0], 2)
    Log To Console    MPPT efficiency ${percent}%
    Should Be True    $result[3] and $result[0] > 0.95

*** Keywords ***
Connect
    ${visa} =    Evaluate    pyvisa.ResourceManager("@py")
    VAR    &{options}    read_termination=\r    write_termination=\r    timeout=${10000}
    ${link} =    Call Method    ${visa}    open_resource    TCPIP0::127.0.0.1::${PORT}::SOCKET    &{options}
    VAR    ${LINK}    ${link}    scope=SUITE

Send
    [Arguments]    ${line}
    Call Method    ${LINK}    write    ${line}
    ${error} =    Call Method    ${LINK}    query    SYST:ERR?
    Should Start With    ${error}    0    ${line}: ${error}
